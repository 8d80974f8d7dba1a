from uuid import uuid4

from django.contrib.contenttypes.fields import GenericForeignKey
from django.db import models
from django.utils.translation import gettext_lazy as _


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


class CartItem(models.Model):
    """A line with no foreign key to an order, and with a product of any model."""

    content_type = models.ForeignKey(
        "contenttypes.ContentType", models.CASCADE, db_constraint=False
    )
    object_id = models.IntegerField()
    product = GenericForeignKey()
    quantity = models.IntegerField()
    price = models.DecimalField(max_digits=8, decimal_places=2)
    discount_price = models.DecimalField(max_digits=8, decimal_places=2, null=True)

    def __str__(self):
        return f"{self.quantity} of {self.product}"


# A second shop, whose pictures, prices and variants are in models of their own.


class Department(models.Model):
    name = models.CharField(max_length=50)
    parent = models.ForeignKey("self", models.CASCADE, null=True)

    def __str__(self):
        return f"{self.parent} > {self.name}" if self.parent else self.name


class Brand(models.Model):
    name = models.CharField(max_length=50)

    def __str__(self):
        return self.name


class Garment(models.Model):  # noqa: DJ008 (its name must be guessed)
    title = models.CharField(max_length=200)
    code = models.CharField(max_length=50, unique=True, default=uuid4)
    department = models.ForeignKey(Department, models.CASCADE, null=True)
    also_in = models.ManyToManyField(Department, related_name="guests")
    brand = models.ForeignKey(Brand, models.CASCADE, null=True)
    parent = models.ForeignKey("self", models.CASCADE, null=True)
    summary = models.TextField(blank=True)
    is_active = models.BooleanField(default=True)

    def get_absolute_url(self):
        return f"/garments/{self.pk}/"


class GarmentPhoto(models.Model):
    garment = models.ForeignKey(Garment, models.CASCADE, related_name="photos")
    file = models.FileField(blank=True)
    is_main = models.BooleanField(default=False)

    def __str__(self):
        return self.file.name


class GarmentVariant(models.Model):
    garment = models.ForeignKey(Garment, models.CASCADE, related_name="variants")
    sku = models.CharField(max_length=50, unique=True)
    price = models.DecimalField(max_digits=8, decimal_places=2, null=True)
    compare_at_price = models.DecimalField(max_digits=8, decimal_places=2, null=True)
    quantity = models.IntegerField(default=40, help_text="In stock.")
    is_active = models.BooleanField(default=True)
    track_inventory = models.BooleanField(default=True)

    def __str__(self):
        return self.sku


class GarmentOrder(models.Model):
    def __str__(self):
        return f"Order {self.pk}"


class GarmentLine(models.Model):
    order = models.ForeignKey(GarmentOrder, models.CASCADE, related_name="lines")
    variant = models.ForeignKey(GarmentVariant, models.CASCADE)
    quantity = models.IntegerField(default=1)
    unit_price = models.DecimalField(max_digits=8, decimal_places=2, null=True)

    def __str__(self):
        return f"{self.quantity} of {self.variant}"


# A third shop, whose products have a price of their own, and variants of both kinds.


class Storefront(models.Model):
    domain = models.CharField(max_length=50)

    def __str__(self):
        return self.domain


class Tea(models.Model):
    name = models.CharField(max_length=50)
    price = models.DecimalField(max_digits=8, decimal_places=2, null=True)
    parent = models.ForeignKey("self", models.CASCADE, null=True)
    sites = models.ManyToManyField("Storefront")
    # Django's own catalogues translate these two words.
    category = models.CharField(max_length=1, choices={"y": _("Yes"), "n": _("No")}, default="n")

    def __str__(self):
        return self.name

    def get_absolute_url(self):
        return f"/teas/{self.pk}/"


class TeaVariant(models.Model):
    tea = models.ForeignKey(Tea, models.CASCADE)
    price = models.DecimalField(max_digits=8, decimal_places=2, null=True)
    currency = models.CharField(max_length=3, blank=True)
    sale_price = models.DecimalField(max_digits=8, decimal_places=2, null=True)
    sold_out = models.BooleanField(null=True)

    def __str__(self):
        return f"{self.tea} at {self.price}"
