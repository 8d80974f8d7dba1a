"""Applying orders to the stored lists of what is bought together."""

from collections import Counter, defaultdict, deque
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np
from django.db.models import QuerySet

from recency.catalogue import canonical_keys
from recency.core import clock
from recency.core.errors import RecencyError
from recency.core.learning.orders import Lines, Orders
from recency.core.lists.packing import pack, unpack
from recency.core.log.bulk_keys import BulkKeys
from recency.core.log.events import Chooser, Keys
from recency.files.keys import checked_key
from recency.models import LedgerLine, OrderList
from recency.models.ledger import pack_bought, unpack_bought
from recency.storage import database
from recency.storage.ledger import counted_orders
from recency.storage.list_arrays import LISTS_AT_ONCE, from_table, to_table
from recency.storage.lists import NO_LIST
from recency.storage.order_lists import OrderRow, read_order_rows

_EMPTY = pack(NO_LIST)

HISTORY_LINES = 1_000_000
"""Of an order history, only so many of the last lines are learned."""

COUNTED_AT_ONCE = 500
"""The anchors that ``shared_orders`` takes."""


def order_changes(
    recommender_id: int,
    lines: Lines,
    keys: BulkKeys,
    *,
    start: Mapping[str, OrderRow] | None = None,
    wanted: Chooser | None = None,
) -> Iterator[list[OrderRow]]:
    """Goes on from the stored lists, or from ``start``. A damaged one begins anew."""
    orders = Orders(lines, keys)
    anchors = orders.anchors[wanted(orders.anchors)] if wanted else orders.anchors
    for names in database.chunks(sorted(keys.decode(anchors)), LISTS_AT_ONCE):
        old = start
        if old is None:
            old = {row.anchor: row for row in read_order_rows(OrderList, recommender_id, names)}
        if changes := _taught(orders, keys, [old.get(name) or _no_row(name) for name in names]):
            yield changes


def _no_row(anchor: str) -> OrderRow:
    return OrderRow(anchor, _EMPTY, b"")


def _taught(orders: Orders, keys: BulkKeys, rows: list[OrderRow]) -> list[OrderRow]:
    """Those of the rows that the orders change, as they are afterwards."""
    lists, often = zip(*(row.unpacked() for row in rows), strict=True)
    table = to_table(lists, keys)
    taught = orders.teach(table, keys.encode([row.anchor for row in rows]).astype(np.int64))
    repeated = defaultdict(set)
    for place, item in zip(
        taught.repeated_rows.tolist(), keys.decode(taught.repeated_items), strict=True
    ):
        repeated[place].add(item)
    changes = []
    packed = from_table(table, taught.changed, keys) if len(taught.changed) else ()
    for place, data in zip(taught.changed.tolist(), packed, strict=True):
        known = repeated[place].union(often[place])
        held = filter(known.__contains__, unpack(data).keys) if known else ()
        changes.append(rows[place]._replace(packed=data, often=pack_bought(held)))
    return changes


def shared_orders(recommender_id: int, pairs: Mapping[str, set[str]]) -> dict[str, Counter[str]]:
    """For each anchor, how many of the ledger's orders it shares with each of these products."""
    counts: dict[str, Counter[str]] = {anchor: Counter() for anchor in pairs}
    anchors = {anchor for anchor, items in pairs.items() if items}
    holding = LedgerLine.objects.filter(item__in=anchors).values("order")
    orders = counted_orders(recommender_id).filter(pk__in=holding)
    for bought in database.streamed(orders.values_list("bought", flat=True)):
        together = set(unpack_bought(bought))
        for anchor in together & anchors:
            counts[anchor].update(together & pairs[anchor])
    return counts


def history_lines(pairs: Iterable[Any], keys: Keys, at: int | None = None) -> Lines:
    """``(order, key)`` pairs, oldest first. They have no times, so all count as of ``at``."""
    rows = database.streamed(pairs) if isinstance(pairs, QuerySet) else pairs
    try:
        lines = [
            (f"#{order}", checked_key("item", str(item)))
            for order, item in deque(rows, HISTORY_LINES)
            if order is not None and item not in (None, "")
        ]
    except (TypeError, ValueError) as error:
        raise RecencyError(f"Orders must be (order, item) pairs: {error}.") from error
    return Lines(
        at=np.full(len(lines), clock.now() if at is None else at),
        order=Keys().encode([order for order, _ in lines]).astype(np.int64),
        item=keys.encode(canonical_keys(item for _, item in lines)),
        fresh=np.ones(len(lines), np.bool_),
    )
