from uuid import uuid4

from django.db import models


class Product(models.Model):
    name = models.CharField(max_length=200)
    sku = models.CharField(max_length=100, unique=True, default=uuid4)
    uuid = models.UUIDField(unique=True, default=uuid4)
    category = models.CharField(max_length=50, blank=True)
    in_stock = models.BooleanField(default=True)

    def __str__(self):
        return self.name

    def get_absolute_url(self):
        return f"/products/{self.pk}/"


class OrderLine(models.Model):
    order = models.IntegerField()
    product = models.ForeignKey(Product, models.CASCADE, null=True)

    def __str__(self):
        return f"{self.order}: {self.product}"
