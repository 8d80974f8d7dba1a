"""The daily totals of each product. A run meets most products, so these are kept as arrays."""

from collections import defaultdict
from collections.abc import Iterable
from datetime import date
from itertools import repeat
from typing import NamedTuple

import numpy as np

from recency.core.log.events import NONE, Keys
from recency.core.values import Flags, Ints, Longs
from recency.models import DailyItem
from recency.storage import database

_FIELDS = "impressions", "clicks", "shown", "clicked"

_CODES_AT_ONCE = 3_000_000


class ItemCounts(NamedTuple):
    """What is to be added to one field of one day's rows."""

    day: str
    field: str
    items: Ints
    counts: Longs

    def take(self, which: Flags) -> "ItemCounts":
        return self._replace(items=self.items[which], counts=self.counts[which])


class ItemTotals:
    def __init__(self, keys: Keys, columns: Iterable[ItemCounts] = ()) -> None:
        self._keys, self._columns = keys, list(columns)
        self._waiting = 0

    def count(self, day: date, field: str, items: Ints) -> None:
        self._columns.append(ItemCounts(str(day), field, items, np.ones(len(items), np.int64)))
        self._waiting += len(items)
        if self._waiting > _CODES_AT_ONCE:
            self.added_up()

    def added_up(self) -> list[ItemCounts]:
        """Each day and field once, and each of their items once."""
        groups: dict[tuple[str, str], list[ItemCounts]] = defaultdict(list)
        for column in self._columns:
            groups[column.day, column.field].append(column)
        self._columns, self._waiting = [], 0
        for label, group in groups.items():
            items = np.concatenate([column.items for column in group])
            counts = np.concatenate([column.counts for column in group])
            named = items != NONE  # A shelf such as the trending one has no anchor.
            sums = np.bincount(items[named], counts[named]).astype(np.int64)
            if len(counted := np.flatnonzero(sums).astype(np.int32)):
                self._columns.append(ItemCounts(*label, counted, sums[counted]))
        return self._columns

    def store(self, recommender_id: int) -> bool:
        """Needs a transaction. Returns whether there was anything to store."""
        by_day: dict[str, list[ItemCounts]] = defaultdict(list)
        for column in self.added_up():
            by_day[column.day].append(column)
        for day, columns in by_day.items():
            self._store({"recommender_id": recommender_id, "day": date.fromisoformat(day)}, columns)
        return bool(by_day)

    def _store(self, same: dict[str, object], columns: list[ItemCounts]) -> None:
        """Replaces the rows that it touches, which in bulk is far quicker than updating them."""
        items = np.unique(np.concatenate([column.items for column in columns]))
        sums = np.zeros((len(_FIELDS), len(items)), np.int64)
        for _, field, own, counts in columns:
            sums[_FIELDS.index(field), np.searchsorted(items, own)] = counts
        unsorted = self._keys.decode(items)
        order = sorted(range(len(items)), key=unsorted.__getitem__)  # That of the table's index.
        names = [unsorted[place] for place in order]
        if old := list(
            database.select_in(DailyItem, ["id", "item", *_FIELDS], "item", names, **same)
        ):
            ids, old_names, *old_sums = zip(*old, strict=True)
            sums[:, np.searchsorted(items, self._keys.encode(old_names))] += old_sums
            database.delete_ids(DailyItem, ids)
        rows = zip(*map(repeat, same.values()), names, *sums[:, order].tolist(), strict=False)
        database.insert(DailyItem, [*same, "item", *_FIELDS], rows)
