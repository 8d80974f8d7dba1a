"""What the tests of listings share."""

import recency
from tests.shop.models import Product


def pks(products):
    return [product.pk for product in products]


def everything():
    return Product.objects.order_by("-pk")


def sort(products=None, **options):
    return pks(recency.sort_products(everything() if products is None else products, **options))
