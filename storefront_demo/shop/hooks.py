"""What the shop tells django-recency about its products."""

from django.db.models import QuerySet
from django.http import HttpRequest

from storefront_demo.shop.models import Product


def in_stock(request: HttpRequest | None) -> QuerySet[Product]:
    return Product.objects.filter(stock__gt=0)


def same_category(product: Product, products: QuerySet[Product]) -> QuerySet[Product]:
    return products.filter(category=product.category_id)
