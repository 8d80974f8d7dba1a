"""Oscar's signals, recorded as events."""

from collections.abc import Iterator
from typing import Any

from django.db.models import Model
from django.db.models.signals import post_delete, post_save
from django.http import HttpRequest, HttpResponse
from oscar.apps.basket.signals import basket_addition
from oscar.apps.catalogue.signals import product_viewed
from oscar.apps.checkout.signals import post_checkout
from oscar.apps.order.signals import order_line_status_changed, order_status_changed
from oscar.core.loading import get_model

from recency import conf
from recency.orders.reading import Order
from recency.orders.shop import update_order
from recency.oscar.sales import as_stored, is_refund, orders
from recency.storage.failures import errors_logged
from recency.tracking.recording import record_cart, record_purchase, record_view


def viewed(product: Model, request: HttpRequest, response: HttpResponse, **kwargs: Any) -> None:
    record_view(request, product, response=response)


def added(product: Model, request: HttpRequest | None = None, **kwargs: Any) -> None:
    if request is not None:  # A shop's own code may send this signal without one.
        record_cart(request, product)


def checked_out(order: Any, request: HttpRequest, response: HttpResponse, **kwargs: Any) -> None:
    def lines() -> Iterator[object]:  # Lazy, so that its query cannot fail the check-out.
        yield from as_stored(order).lines

    record_purchase(
        request, lines(), order=order.number, currency=order.currency, response=response
    )


def status_changed(order: Any = None, line: Any = None, **kwargs: Any) -> None:
    with errors_logged("update an order"):
        _update(order or line.order)


def payment_event_saved(instance: Any, raw: bool, **kwargs: Any) -> None:
    """Takes an event, or one of the quantities that Oscar stores after it."""
    with errors_logged("update an order"):
        if not raw and is_refund((event := getattr(instance, "event", instance)).event_type.name):
            _update(event.order)


def transaction_saved(instance: Any, raw: bool, **kwargs: Any) -> None:
    if not raw and instance.txn_type == instance.REFUND:
        with errors_logged("update an order"):
            _update(instance.source.order)


def order_deleted(instance: Any, **kwargs: Any) -> None:
    if conf.hook("RECENCY_ORDERS") is orders:
        with errors_logged("update an order"):
            update_order(Order(key=instance.number, at=instance.date_placed, lines=[]))


def _update(order: Any) -> None:
    """So that a change counts at once, unless the shop gives its orders by its own hook."""
    if conf.hook("RECENCY_ORDERS") is orders:
        update_order(as_stored(order))


product_viewed.connect(viewed)
basket_addition.connect(added)
post_checkout.connect(checked_out)
order_status_changed.connect(status_changed)
order_line_status_changed.connect(status_changed)
post_delete.connect(order_deleted, get_model("order", "Order"))
post_save.connect(payment_event_saved, get_model("order", "PaymentEvent"))
post_save.connect(payment_event_saved, get_model("order", "PaymentEventQuantity"))
post_save.connect(transaction_saved, get_model("payment", "Transaction"))
