from decimal import Decimal
from types import SimpleNamespace

from django.conf import settings
from django.db import models
from django.db.models.functions import Now
from django.urls import reverse
from django.utils import timezone


class Category(models.Model):
    name = models.CharField(max_length=100, unique=True)

    class Meta:
        ordering = ["pk"]
        verbose_name_plural = "categories"

    def __str__(self) -> str:
        return self.name

    def get_absolute_url(self) -> str:
        return reverse("shop:category", args=[self.pk])


class Tag(models.Model):
    name = models.CharField(max_length=100, unique=True)

    class Meta:
        ordering = ["name"]

    def __str__(self) -> str:
        return self.name

    def get_absolute_url(self) -> str:
        return reverse("shop:tag", args=[self.pk])


class Product(models.Model):
    sku = models.CharField("SKU", max_length=255, unique=True)
    name = models.CharField(max_length=255)
    category = models.ForeignKey(Category, models.CASCADE, related_name="products")
    tags = models.ManyToManyField(Tag, related_name="products", blank=True)
    description = models.TextField(blank=True)
    price = models.DecimalField(max_digits=10, decimal_places=2)
    was_price = models.DecimalField(
        "price before the sale", max_digits=10, decimal_places=2, null=True, blank=True
    )
    stock = models.PositiveIntegerField(default=0)

    class Meta:
        ordering = ["pk"]

    def __str__(self) -> str:
        return self.name

    def get_absolute_url(self) -> str:
        return reverse("shop:product", args=[self.pk])

    @property
    def is_reduced(self) -> bool:
        return self.was_price is not None and self.was_price > self.price

    @property
    def image(self) -> SimpleNamespace:
        """Drawn on request, and shaped like an ImageField's file."""
        return SimpleNamespace(url=f"{self.get_absolute_url()}picture.svg")


class Order(models.Model):
    name = models.CharField("full name", max_length=200)
    address = models.TextField("delivery address")
    email = models.EmailField("e-mail address", db_default="")
    user = models.ForeignKey(settings.AUTH_USER_MODEL, models.SET_NULL, null=True, blank=True)
    placed_at = models.DateTimeField(default=timezone.now)
    changed_at = models.DateTimeField(auto_now=True, db_default=Now(), db_index=True)
    checkout = models.UUIDField(unique=True, null=True, editable=False)
    """Names the form that placed it, so that sending that twice makes one order."""

    def __str__(self) -> str:
        return f"Order {self.pk}"


class OrderLine(models.Model):
    order = models.ForeignKey(Order, models.CASCADE, related_name="lines")
    product = models.ForeignKey(Product, models.PROTECT)
    quantity = models.PositiveIntegerField()
    refunded = models.PositiveIntegerField("of which refunded", default=0, db_default=0)
    price = models.DecimalField(max_digits=10, decimal_places=2)

    def __str__(self) -> str:
        return f"{self.quantity} of {self.product}"

    @property
    def total(self) -> Decimal:
        return (self.quantity - self.refunded) * self.price
