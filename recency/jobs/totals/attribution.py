"""Which carts and purchases followed a shelf click."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

from recency.core import clock
from recency.storage import database
from recency.storage.events import owned_by

ATTRIBUTION = 7 * clock.DAY
"""A cart or a purchase follows a shelf click on the same product for this long."""


class Sale(NamedTuple):
    at: int
    kind: int
    visitor: str
    item: str


def attributed(recommender_id: int, sales: Iterable[Sale]) -> Iterator[tuple[Sale, int]]:
    """The sales that a click led to, each with the position of the last such click."""
    for some in database.chunks(sales, 500):
        times = [sale.at for sale in some]
        clicks = owned_by(recommender_id).filter(
            visitor__in={sale.visitor for sale in some if sale.visitor},
            at__range=(min(times) - ATTRIBUTION, max(times)),
            position__gt=0,
        )
        clicked: dict[tuple[str, str], list[Any]] = defaultdict(list)
        for visitor, item, *click in clicks.values_list("visitor", "item", "at", "position"):
            clicked[visitor, item].append(click)
        for sale in some:
            own = clicked[sale.visitor, sale.item]
            if led := [click for click in own if 0 <= sale.at - click[0] <= ATTRIBUTION]:
                yield sale, max(led)[1]
