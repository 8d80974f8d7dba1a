"""Carts and purchases, and the shelf clicks that get the credit for them."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from django.db.models import Q

from recency.core import clock
from recency.core.experiments.spending import amount_of
from recency.core.values import Kind
from recency.models.totals import RELATED
from recency.storage import database
from recency.storage.events import owned_by, rows_among
from recency.storage.log import Window

ATTRIBUTION = 7 * clock.DAY
"""A cart or a purchase follows a shelf click on the same product for this long."""


class Sale(NamedTuple):
    at: int
    kind: int
    visitor: str
    item: str
    quantity: int | None
    price: int | None

    @property
    def amount(self) -> int | None:
        return amount_of(self.quantity, self.price)


class Click(NamedTuple):
    at: int
    position: int
    placement: str


def sales_of(window: Window) -> list[Sale]:
    """Its carts and purchases, in order of time."""
    kinds = window.events.kind
    ids = window.ids[(kinds == Kind.CART) | (kinds == Kind.PURCHASE)]
    rows = rows_among(ids, Q(kind__in=[Kind.CART, Kind.PURCHASE]), *Sale._fields)
    return sorted(map(Sale._make, rows), key=lambda sale: sale.at)


def credited(recommender_id: int, sales: Iterable[Sale]) -> Iterator[tuple[Sale, Click]]:
    """The sales that followed a shelf click, each with the last such click.

    The clicks come from the log, so it does not matter which run counts them.
    """
    for some in database.chunks((sale for sale in sales if sale.visitor), 500):
        times = [sale.at for sale in some]
        rows = owned_by(recommender_id).filter(
            visitor__in={sale.visitor for sale in some},
            at__range=(min(times) - ATTRIBUTION, max(times)),
            position__gt=0,
        )
        clicks: dict[tuple[str, str], list[Click]] = defaultdict(list)
        for visitor, item, at, position, placement in database.fetch(
            rows.values_list("visitor", "item", *Click._fields)
        ):
            clicks[visitor, item].append(Click(at, position, placement or RELATED))
        for sale in some:
            own = clicks.get((sale.visitor, sale.item), ())
            if before := [click for click in own if 0 <= sale.at - click.at <= ATTRIBUTION]:
                yield sale, max(before)
