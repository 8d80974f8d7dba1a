"""Carts and purchases, and the shelf clicks that get the credit for them."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from django.db.models.functions import Coalesce
from numpy.typing import NDArray

from recency.core import clock
from recency.core.experiments.spending import amount_of
from recency.core.values import Flags, Kind, Longs
from recency.models.placements import RELATED
from recency.storage import database
from recency.storage.columns import read_columns
from recency.storage.events import all_events, owned_by
from recency.storage.log import Window

ATTRIBUTION = 7 * clock.DAY
"""A cart or a purchase follows a shelf click on the same product for this long."""

_AT_ONCE = 500


class Sale(NamedTuple):
    at: int
    kind: int
    visitor: str
    item: str
    amount: int | None
    """In ten-thousandths. None without a price."""


class Sales(NamedTuple):
    """The same as columns, because an imported history may hold little else."""

    at: Longs
    kind: NDArray[Any]
    visitor: NDArray[Any]
    item: NDArray[Any]
    amount: NDArray[Any]

    def take(self, which: Flags | Longs) -> "Sales":
        return Sales._make(column[which] for column in self)

    def of_known_visitors(self) -> Iterator[Sale]:
        """In order of time."""
        known = self.take(self.visitor != "")
        columns = known.take(np.argsort(known.at))
        return map(Sale._make, zip(*(column.tolist() for column in columns), strict=True))


class Click(NamedTuple):
    at: int
    position: int
    placement: str


def sales_of(window: Window) -> Sales | None:
    """Its carts and purchases, if it has any."""
    kinds = [Kind.CART.value, Kind.PURCHASE.value]
    sold = window.ids[np.isin(window.events.kind, kinds)]
    if not len(sold):
        return None
    rows = all_events().filter(pk__range=(sold.min(), sold.max()), kind__in=kinds)
    rows = rows.annotate(pieces=Coalesce("quantity", 1), each=Coalesce("price", -1))
    columns = read_columns(rows, ["id", "at", "kind", "pieces", "each"], ["visitor", "item"])
    if columns is None:
        return None
    (found, at, kind, quantities, prices), keys = columns
    visitors, items = (np.array(joined.decode().split("\0"), object) for joined in keys)
    amounts = np.array(list(map(amount_of, quantities.tolist(), prices.tolist())), object)
    # The span may also hold events of other recommenders, and some that have committed since.
    return Sales(at, kind, visitors, items, amounts).take(np.isin(found, sold))


def credited(recommender_id: int, sales: Sales) -> Iterator[tuple[Sale, Click]]:
    """The sales that followed a shelf click, each with the last such click.

    The clicks come from the log, so it does not matter which run counts them.
    """
    if len(sales.at) > _AT_ONCE and not _had_shelves(recommender_id, sales):
        return
    for some in database.chunks(sales.of_known_visitors(), _AT_ONCE):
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


def _had_shelves(recommender_id: int, sales: Sales) -> bool:
    """One question that spares a history from before the shelves thousands of them."""
    span = int(sales.at.min()) - ATTRIBUTION, int(sales.at.max())
    return all_events().filter(recommender=recommender_id, at__range=span, position__gt=0).exists()
