"""What the latest events and orders say of demand. Each run counts it anew.

So it needs no unlearning: what was refunded, erased or undone is no longer there to be counted.
"""

from collections.abc import Callable, Iterator
from typing import Any

from recency.core import clock
from recency.core.ranking.demand import (
    ORDERS_FOR_SHARES,
    SELLING_FOR,
    TRENDING_FOR,
    Common,
    common_products,
    wanted_since,
)
from recency.models import Progress
from recency.models.ledger import unpack_bought
from recency.models.ranking import Demand
from recency.storage import database
from recency.storage.events import all_events
from recency.storage.ledger import counted_orders
from recency.storage.teaching import TEACHING

_EVENTS = 5000
"""The fast trend has all but forgotten what came before so many events."""

_ORDERS = 10_000


def update_demand(recommender_id: int) -> None:
    counted = {field: count(recommender_id) for field, count in _COUNTS.items()}
    stored = Demand.objects.filter(pk=recommender_id)
    if stored.values(*counted).first() == counted:
        return
    with database.atomic():
        Progress.objects.touch(recommender_id)  # First, for its lock.
        if not stored.update(**counted):
            Demand.objects.create(pk=recommender_id, **counted)


def read_demand(recommender_id: int, field: str) -> dict[str, Any]:
    """One field of ``Demand``. Until a run has stored it, it is counted here."""
    stored = Demand.objects.filter(pk=recommender_id).values_list(field, flat=True).first()
    return _COUNTS[field](recommender_id) if stored is None else stored


def _viewed(recommender_id: int) -> dict[str, int]:
    events = all_events().filter(
        TEACHING, recommender=recommender_id, at__range=_last(TRENDING_FOR)
    )
    rows = events.order_by("-at").values_list("pk", "at", "visitor", "order_key", "item")
    return wanted_since(
        (at, visitor or order or pk, [item])
        for pk, at, visitor, order, item in database.fetch(rows[:_EVENTS])
    )


def _bought(recommender_id: int) -> dict[str, int]:
    return wanted_since(_latest_orders(recommender_id, _ORDERS, at__range=_last(SELLING_FOR)))


def _common(recommender_id: int) -> Common:
    orders = _latest_orders(recommender_id, ORDERS_FOR_SHARES)
    return common_products([dict.fromkeys(items) for _, _, items in orders])


def _latest_orders(
    recommender_id: int, most: int, **filters: object
) -> Iterator[tuple[int, object, list[str]]]:
    """The time, the buyer and the products of each. A guest's order stands for its buyer."""
    orders = counted_orders(recommender_id).filter(**filters).order_by("-at")
    rows = orders.values_list("pk", "at", "customer", "imported_visitor", "visitor", "bought")
    for pk, at, customer, imported, visitor, bought in database.fetch(rows[:most]):
        if bought:
            yield at, customer or imported or visitor or pk, unpack_bought(bought)


def _last(span: int) -> tuple[int, int]:
    """It ends a little ahead, as the shop's clocks may."""
    return clock.now() - span, clock.now() + clock.HOUR


_COUNTS: dict[str, Callable[[int], dict[str, Any]]] = {
    "viewed": _viewed,
    "bought": _bought,
    "common": _common,
}
