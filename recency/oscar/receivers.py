"""Oscar's signals, recorded as events."""

from collections.abc import Iterator
from typing import Any

from django.db.models import Model
from django.http import HttpRequest, HttpResponse
from oscar.apps.basket.signals import basket_addition
from oscar.apps.catalogue.signals import product_viewed
from oscar.apps.checkout.signals import post_checkout
from oscar.apps.order.signals import order_status_changed

from recency.core import clock
from recency.models.recommender import DEFAULT
from recency.oscar.hooks import CANCELLED
from recency.storage.events import all_events
from recency.storage.failures import errors_logged
from recency.tracking.purchases import veiled
from recency.tracking.recording import record_cart, record_purchase, record_view


def viewed(product: Model, request: HttpRequest, response: HttpResponse, **kwargs: Any) -> None:
    record_view(request, product, response=response)


def added(product: Model, request: HttpRequest | None = None, **kwargs: Any) -> None:
    if request is not None:  # A shop's own code may send this signal without one.
        record_cart(request, product)


def checked_out(order: Any, request: HttpRequest, response: HttpResponse, **kwargs: Any) -> None:
    def lines() -> Iterator[dict[str, Any]]:  # Lazy, so that its query cannot fail the check-out.
        for line in order.lines.select_related("product__parent"):
            paid = line.line_price_incl_tax / line.quantity  # After its share of any discount.
            yield {"product": line.product, "quantity": line.quantity, "price": paid}

    record_purchase(
        request, lines(), order=order.number, currency=order.currency, response=response
    )


def status_changed(order: Any, new_status: str, **kwargs: Any) -> None:
    """Takes a cancelled order out of the log, and so out of every later fit and rebuild."""
    if CANCELLED in new_status.lower():
        with errors_logged("remove a cancelled order"):
            placed = clock.from_datetime(order.date_placed)
            all_events().filter(
                recommender__name=DEFAULT,
                at__range=(placed - clock.DAY, placed + clock.DAY),  # Which an index can find.
                order_key__in=[str(order.number), veiled(str(order.number))],
            ).delete()


product_viewed.connect(viewed)
basket_addition.connect(added)
post_checkout.connect(checked_out)
order_status_changed.connect(status_changed)
