"""Oscar's signals, recorded as events."""

from collections.abc import Iterator
from typing import Any

from django.db.models import Model
from django.http import HttpRequest, HttpResponse
from oscar.apps.basket.signals import basket_addition
from oscar.apps.catalogue.signals import product_viewed
from oscar.apps.checkout.signals import post_checkout

from recency.tracking.recording import record_cart, record_purchase, record_view


def viewed(product: Model, request: HttpRequest, response: HttpResponse, **kwargs: Any) -> None:
    record_view(request, product, response=response)


def added(product: Model, request: HttpRequest | None = None, **kwargs: Any) -> None:
    if request is not None:  # A shop's own code may send this signal without one.
        record_cart(request, product)


def checked_out(order: Any, request: HttpRequest, response: HttpResponse, **kwargs: Any) -> None:
    def products() -> Iterator[Model]:  # Lazy, so that its query cannot fail the check-out.
        for line in order.lines.select_related("product__parent"):
            yield line.product

    record_purchase(request, products(), response=response)


product_viewed.connect(viewed)
basket_addition.connect(added)
post_checkout.connect(checked_out)
