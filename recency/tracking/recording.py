"""Events that the host's own views record. These functions never raise."""

import asyncio
import logging
import os
import secrets
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextvars import copy_context
from functools import partial

from asgiref.sync import sync_to_async
from django.db import connections
from django.http import HttpRequest, HttpResponseBase

from recency.catalogue import canonical_keys, listed
from recency.core import clock
from recency.core.values import Kind
from recency.models.ledger import Source
from recency.models.recommender import DEFAULT, Recommender
from recency.orders import inbox
from recency.orders.merging import Entry
from recency.orders.reading import (
    buyer_key,
    fetch_products,
    given_lines,
    order_key,
    priced,
    rows_of,
)
from recency.serving.snapshots import snapshot_of
from recency.shoppers.customers import customer_of
from recency.shoppers.visitors import COOKIE, identify_in_shop
from recency.storage.events import EventRow
from recency.storage.failures import after_commit, errors_logged
from recency.tracking.clients import client_of, is_shopper, is_staff
from recency.tracking.echoes import expect_echo
from recency.tracking.guard import rate_limit, store_guarded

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
    customer: object = None,
    currency: str = "",
    response: HttpResponseBase | None = None,
    recommender: str = DEFAULT,
) -> None:
    """One product or several were bought. Stored once the host's transaction commits.

    In the place of a product, give a row of the order, or ``{"product": …, "quantity": …,
    "price": …}`` with the price of one. With its ``order``, a purchase counts once however often
    it is recorded. The ``customer`` is by default the request's. Without consent it is nobody's.
    """
    buying = partial(_buying, request, products, order, customer, currency, response, recommender)
    _record("a purchase", buying)


arecord_view = sync_to_async(record_view)
arecord_cart = sync_to_async(record_cart)
arecord_purchase = sync_to_async(record_purchase)


def _record(what: str, prepare: Callable[[], _Write | None]) -> None:
    """``prepare`` reads the request, and what it returns stores that with the shop's commit."""

    def work() -> None:
        write = None
        with errors_logged(f"record {what}"):
            write = prepare()
        if write:
            write()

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
    if not (is_shopper(request) and (visitor := identify_in_shop(request, response))):
        return None
    items = [key for key in dict.fromkeys(canonical_keys(listed(products))) if key]
    has_cookie = response is not None or request.COOKIES.get(COOKIE) == visitor

    def write() -> None:
        if rate_limit.allows(client := client_of(request), len(items)):
            owner, now = snapshot_of(name).recommender_id, clock.now()
            events = [EventRow(owner, now, kind.value, visitor, item) for item in items]
            stored = {event.item: event for event in store_guarded(request, client, events)}
            for view in events if kind == Kind.VIEW else ():
                expect_echo(request, stored.get(view.item, view), has_cookie=has_cookie)

    return partial(after_commit, f"record a {kind.name.lower()}", write)


def _buying(
    request: HttpRequest | None,
    products: object,
    order: object,
    customer: object,
    currency: str,
    response: HttpResponseBase | None,
    name: str,
) -> _Write | None:
    """A purchase has been paid for, which is guard enough."""
    if request is not None and is_staff(request):
        return None
    visitor, key = "", order_key(order)
    buyer = buyer_key(customer, partial(logger.error, "A purchase lost its customer: %s."))
    if request is not None:
        visitor = identify_in_shop(request, response)
        buyer = visitor and (buyer or customer_of(request))
    fetch_products(rows := rows_of(products))
    given = given_lines(rows, currency, partial(logger.error, "A purchase lost its money: %s."))
    if not given:
        return None
    owner = Recommender.objects.named(name)
    entry = Entry(
        key=key or secrets.token_hex(16),
        invented=not key,
        at=clock.now(),
        source=Source.RECORDED,
        lines=priced(given, owner.currency),
        visitor=visitor,
        customer=buyer,
    )
    return partial(inbox.add_order, owner.pk, entry)
