"""The stored lists of what is bought together."""

from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from typing import NamedTuple

from recency.core.lists.packing import PackedList, parts_of
from recency.models import OrderList, SeedList
from recency.storage import database
from recency.storage.lists import NO_LIST, often_of, unpack_or_report
from recency.storage.spool import spooled

_Model = type[OrderList | SeedList]
_COLUMNS = ["anchor", "packed", "often"]


class OrderRow(NamedTuple):
    anchor: str
    packed: bytes
    often: bytes | None
    pk: int | None = None
    """Of the row that it was read from, or that it replaces."""

    def unpacked(self) -> tuple[PackedList, tuple[str, ...]]:
        """The list, and those that are often bought. A damaged one is logged, and is empty."""
        packed = PackedList._make(unpack_or_report(OrderList, self.anchor, self.packed) or NO_LIST)
        return packed, often_of(packed, self.often)


def read_order_rows(
    model: _Model, recommender_id: int, anchors: Collection[str]
) -> Iterator[OrderRow]:
    columns = [*_COLUMNS, "id"]
    rows = database.select_in(model, columns, "anchor", anchors, recommender_id=recommender_id)
    for anchor, packed, often, pk in rows:
        yield OrderRow(anchor, bytes(packed), None if often is None else bytes(often), pk)


@contextmanager
def spooled_rows(parts: Iterable[list[OrderRow]]) -> Iterator[Iterator[list[OrderRow]]]:
    """As ``spooled``, which takes plain tuples only."""
    with spooled(list(map(tuple, part)) for part in parts) as plain:
        yield (list(map(OrderRow._make, part)) for part in plain)


def write_order_rows(model: _Model, recommender_id: int, parts: Iterable[list[OrderRow]]) -> int:
    """Needs a transaction. An empty list is only deleted. Returns how many lists that changed."""
    count = 0
    for part in parts:
        database.delete_ids(model, [row.pk for row in part if row.pk])
        rows = [
            (recommender_id, row.anchor, row.packed, row.often)
            for row in part
            if parts_of(row.packed)[0]
        ]
        database.insert(model, ["recommender_id", *_COLUMNS], rows)
        count += len(part)
    return count
