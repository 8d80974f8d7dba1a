"""Events that the host's own views record. These functions never raise."""

import asyncio
import logging
import os
import secrets
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextvars import copy_context
from functools import partial
from typing import Any

from asgiref.sync import sync_to_async
from django.db import connections, transaction
from django.db.models import Model
from django.http import HttpRequest, HttpResponseBase

from recency.core import clock
from recency.core.values import Kind
from recency.files.keys import checked_key
from recency.models.recommender import DEFAULT
from recency.serving.catalogue import canonical_keys
from recency.serving.snapshots import snapshot_of
from recency.serving.visitors import COOKIE, identify
from recency.storage import database
from recency.storage.failures import errors_logged
from recency.tracking.clients import client_of, is_shopper, is_staff
from recency.tracking.echoes import expect_echo
from recency.tracking.guard import rate_limit, store_guarded
from recency.tracking.intake import counts
from recency.tracking.purchases import Line, fetch_products, line_of, not_yet_counted, priced
from recency.tracking.rows import Tracked, store

logger = logging.getLogger("recency")

_Write = Callable[[], None]


def record_view(
    request: HttpRequest,
    product: object,
    *,
    response: HttpResponseBase | None = None,
    recommender: str = DEFAULT,
) -> None:
    """For a product page without a shelf. With the ``response``, a new visitor gets an id."""
    _record("a view", partial(_browsing, Kind.VIEW, request, product, response, recommender))


def record_cart(
    request: HttpRequest,
    products: object,
    *,
    response: HttpResponseBase | None = None,
    recommender: str = DEFAULT,
) -> None:
    """One product or several were put in the cart. Stored once the host's transaction commits."""
    _record("a cart", partial(_browsing, Kind.CART, request, products, response, recommender))


def record_purchase(
    request: HttpRequest | None,
    products: object,
    *,
    order: object = None,
    currency: str = "",
    response: HttpResponseBase | None = None,
    recommender: str = DEFAULT,
) -> None:
    """One product or several were bought. Stored once the host's transaction commits.

    In the place of a product, give a row of the order, or ``{"product": …, "quantity": …,
    "price": …}`` with the price of one. With its ``order``, a purchase counts once however often
    it is recorded. Without a request or without consent, it is nobody's.
    """
    buying = partial(_buying, request, products, order, currency, response, recommender)
    _record("a purchase", buying)


arecord_view = sync_to_async(record_view)
arecord_cart = sync_to_async(record_cart)
arecord_purchase = sync_to_async(record_purchase)


def _record(what: str, prepare: Callable[[], _Write | None]) -> None:
    """``prepare`` reads the request at once, and what it returns waits for the commit."""

    def work() -> None:
        with errors_logged(f"record {what}"):
            if write := prepare():
                transaction.on_commit(errors_logged(f"record {what}")(write))

    def work_apart() -> None:
        try:
            work()
        finally:
            connections.close_all()

    if not _is_in_event_loop():
        work()
        return
    # Django refuses queries here. Waiting holds the loop up, but the cookie must be set in time.
    with errors_logged(f"record {what}", queries=False), ThreadPoolExecutor(1) as thread:
        thread.submit(copy_context().run, work_apart).result()


def _is_in_event_loop() -> bool:
    try:
        asyncio.get_running_loop()
    except RuntimeError:
        return False
    return not os.environ.get("DJANGO_ALLOW_ASYNC_UNSAFE")


def _browsing(
    kind: Kind, request: HttpRequest, products: object, response: HttpResponseBase | None, name: str
) -> _Write | None:
    if not (is_shopper(request) and (visitor := identify(request, response))):
        return None
    items = [key for key in dict.fromkeys(canonical_keys(_listed(products))) if key]
    has_cookie = response is not None or request.COOKIES.get(COOKIE) == visitor

    def write() -> None:
        if rate_limit.allows(client := client_of(request), len(items)):
            owner, now = snapshot_of(name).recommender_id, clock.now()
            events = [Tracked(owner, now, kind.value, visitor, item) for item in items]
            stored = {event.item: event for event in store_guarded(request, client, events)}
            for view in events if kind == Kind.VIEW else ():
                expect_echo(request, stored.get(view.item, view), has_cookie=has_cookie)

    return write


def _buying(
    request: HttpRequest | None,
    products: object,
    order: object,
    currency: str,
    response: HttpResponseBase | None,
    name: str,
) -> _Write | None:
    """A purchase has been paid for, which is guard enough."""
    if request is not None and is_staff(request):
        return None
    visitor = "" if request is None else identify(request, response)
    key = order.pk if isinstance(order, Model) else order
    order_key = "" if key is None else checked_key("order", str(key))
    if not (order_key or visitor):
        order_key = secrets.token_hex(16)  # Nothing else would keep its lines together.
    fetch_products(listed := _listed(products))
    given = [_line(one, currency) for one in listed]
    items = canonical_keys(line.product for line in given)

    def write() -> None:
        owner, now = snapshot_of(name).recommender_id, clock.now()
        bought = Tracked(owner, now, Kind.PURCHASE.value, visitor, order_key=order_key)
        events = [
            bought._replace(item=item, quantity=line.quantity, price=line.price)
            for item, line in zip(items, priced(owner, given), strict=True)
            if item
        ]
        with database.atomic():
            store(not_yet_counted(events))
        counts.save_if_due()

    return write


def _line(given: Any, currency: str) -> Line:
    """One bad amount must not lose the order's other lines, nor be replaced by a guess."""
    try:
        return line_of(given, currency)
    except ValueError:
        logger.exception("Recorded a purchase without its money.")
        return Line(given, describable=False)


def _listed(products: object) -> list[object]:
    if isinstance(products, Mapping) and "product" in products:
        return [products]
    if isinstance(products, Iterable) and not isinstance(products, str | Model):
        return list(products)
    return [products]
