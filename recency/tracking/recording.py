"""Events that the host's own views record. These functions never raise."""

from django.db import transaction
from django.http import HttpRequest, HttpResponseBase

from recency.core import clock
from recency.core.values import Kind
from recency.models.recommender import DEFAULT
from recency.serving.shelves import keyed
from recency.serving.sources import snapshot_of
from recency.serving.visitors import identify
from recency.storage.failures import errors_logged
from recency.tracking.clients import client_of, is_shopper, is_staff
from recency.tracking.guard import admits, rate_limit
from recency.tracking.rows import Tracked, store

VIEW_RECORDED = "recency.view_recorded"
"""Set in ``request.META``, so that a shelf on the same page does not report the view again."""


def record_view(
    request: HttpRequest,
    product: object,
    *,
    response: HttpResponseBase | None = None,
    recommender: str = DEFAULT,
) -> None:
    """For a product page without a shelf. With the ``response``, a new visitor gets an id."""
    request.META[VIEW_RECORDED] = True
    _record(Kind.VIEW, request, product, response, recommender)


def record_cart(
    request: HttpRequest,
    products: object,
    *,
    response: HttpResponseBase | None = None,
    recommender: str = DEFAULT,
) -> None:
    """One product or several were put in the cart. Stored once the host's transaction commits."""
    _record(Kind.CART, request, products, response, recommender)


def record_purchase(
    request: HttpRequest,
    products: object,
    *,
    response: HttpResponseBase | None = None,
    recommender: str = DEFAULT,
) -> None:
    """One product or several were bought. Stored once the host's transaction commits."""
    _record(Kind.PURCHASE, request, products, response, recommender)


def _record(
    kind: Kind, request: HttpRequest, products: object, response: HttpResponseBase | None, name: str
) -> None:
    what = f"record a {kind.name.lower()}"
    with errors_logged(what):
        # A purchase has been paid for, which is guard enough.
        paid = kind == Kind.PURCHASE
        if is_staff(request) or not (paid or is_shopper(request)):
            return
        if not (visitor := identify(request, response)):
            return
        items, client, at = list(keyed(products)), client_of(request), clock.now()

        def write() -> None:
            with errors_logged(what):
                if paid or rate_limit.allows(client, len(items)):
                    owner = snapshot_of(name).recommender_id
                    events = [Tracked(owner, at, kind.value, visitor, item) for item in items]
                    store([event for event in events if paid or admits(client, event)])

        transaction.on_commit(write)
