from django.db import models


class Product(models.Model):
    def __str__(self):
        return f"Product {self.pk}"

    def get_absolute_url(self):
        return f"/product/{self.pk}/"
