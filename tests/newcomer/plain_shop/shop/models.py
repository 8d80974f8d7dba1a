from django.conf import settings
from django.db import models


class Product(models.Model):
    price = models.DecimalField(max_digits=8, decimal_places=2, default="12.75")

    def __str__(self):
        return f"Product {self.pk}"

    def get_absolute_url(self):
        return f"/product/{self.pk}/"


class Order(models.Model):
    user = models.ForeignKey(settings.AUTH_USER_MODEL, models.SET_NULL, null=True)
    created = models.DateTimeField()
    cancelled = models.BooleanField(default=False)

    def __str__(self):
        return f"Order {self.pk}"


class Line(models.Model):
    order = models.ForeignKey(Order, models.CASCADE, related_name="lines")
    product = models.ForeignKey(Product, models.PROTECT)
    quantity = models.IntegerField()
    price = models.DecimalField(max_digits=8, decimal_places=2)

    def __str__(self):
        return f"{self.quantity} of {self.product}"
