"""Adding a run's shelf events to the daily totals, in the run's own transaction."""

import json
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from datetime import date
from functools import cache
from itertools import chain, repeat
from typing import Any

import numpy as np
from django.db.models import Model, Q
from django.utils import timezone
from numpy.typing import ArrayLike

from recency.core import clock
from recency.core.log.events import Keys
from recency.core.values import Flags, Ints, Kind, Longs
from recency.jobs.totals.attribution import Sale, attributed
from recency.jobs.totals.participants import Participation
from recency.models import DailyItem, DailyTotal
from recency.models.totals import WHOLE_SHELF
from recency.storage import database
from recency.storage.commits import progress_rows
from recency.storage.events import rows_among, shelves_of
from recency.storage.log import Window

_SALES = {Kind.CART.value: "carts", Kind.PURCHASE.value: "purchases"}
_QUARTER = 15 * clock.MINUTE  # Every time zone's midnight falls on one.
_POSITIONS = 2**15  # All that the column holds.
_SHELVES_AT_ONCE = 100_000


class _Counts:
    """For one day, a count in each field of each position, or of each item's code."""

    def __init__(self) -> None:
        self._parts: dict[str, list[tuple[Ints, Longs | int]]] = defaultdict(list)

    def add(self, field: str, numbers: ArrayLike, times: Longs | int = 1) -> None:
        self._parts[field].append((np.asarray(numbers, np.int32), times))

    def table(self, fields: Sequence[str], size: int) -> Longs:
        """A row for each field, and a column for each number below ``size``."""
        sums = np.zeros((len(fields), size + 1), np.int64)  # The last is for NONE.
        for row, field in zip(sums, fields, strict=True):
            for numbers, times in self._parts[field]:
                np.add.at(row, numbers, times)
        return sums[:, :size]


class Tally:
    """Imported clicks had no shelf, and are left out."""

    def __init__(self, recommender_id: int, keys: Keys) -> None:
        self.recommender_id, self.keys = recommender_id, keys
        self.totals: dict[date, _Counts] = defaultdict(_Counts)
        self.items: dict[date, _Counts] = defaultdict(_Counts)
        self._shelves: dict[date, Counter[bytes]] = defaultdict(Counter)
        self.participation = Participation(recommender_id)
        self._sales: list[Longs] = []
        zone = timezone.get_default_timezone()
        self._day = cache(lambda n: clock.to_datetime(n * _QUARTER).astimezone(zone).date())

    def count_shelves(self, window: Window) -> None:
        ids, events, position = window
        seen = events.kind == Kind.IMPRESSION
        clicked = (position > 0) & ~seen
        for day, which in self._by_day(events.at, clicked):
            self._count_whole(day, "clicks", events.anchor[which])
            self.totals[day].add("clicks", *np.unique(position[which], return_counts=True))
            self.items[day].add("clicked", events.item[which])
        shelves = shelves_of(ids[seen])
        for day, which in self._by_day(events.at, seen):
            self._count_whole(day, "impressions", events.anchor[which])
            # An anchor shows much the same shelf all hour, so equal ones are parsed together.
            self._shelves[day].update(shelves.among(ids[which]))
            if sum(map(len, self._shelves.values())) > _SHELVES_AT_ONCE:
                self._count_shown()
        self.participation.count_shelves(ids[seen | clicked], events.at[seen | clicked])
        self._sales.append(ids[np.isin(events.kind, list(_SALES))])

    def finish(self) -> None:
        """Counts what has waited for the last window."""
        self._count_shown()
        self._count_sales()

    def _count_sales(self) -> None:
        """A shop that has shown no shelf is spared this."""
        if not (self.totals or DailyTotal.objects.filter(recommender=self.recommender_id).exists()):
            return
        positions: dict[tuple[date, int], Counter[int]] = defaultdict(Counter)
        for ids in self._sales:
            sales = list(map(Sale._make, rows_among(ids, Q(kind__in=_SALES), *Sale._fields)))
            for sale, position in attributed(self.recommender_id, sales):
                positions[self._day(sale.at // _QUARTER), sale.kind].update([WHOLE_SHELF, position])
            for sale in sales:
                if sale.kind == Kind.PURCHASE:
                    self.participation.bought(sale.visitor, sale.at)
        for (day, kind), counts in positions.items():
            self.totals[day].add(_SALES[kind], list(counts), np.array(list(counts.values())))

    def _by_day(self, at: Longs, chosen: Flags) -> Iterator[tuple[date, Longs]]:
        places = np.flatnonzero(chosen)
        quarters, inverse = np.unique(at[places] // _QUARTER, return_inverse=True)
        days = np.array([self._day(n).toordinal() for n in quarters.tolist()])
        for day in set(days.tolist()):
            yield date.fromordinal(day), places[days[inverse] == day]

    def _count_whole(self, day: date, field: str, anchors: Ints) -> None:
        self.totals[day].add(field, [WHOLE_SHELF], len(anchors))
        self.items[day].add(field, anchors)

    def _count_shown(self) -> None:
        for day, shelves in self._shelves.items():
            lists = [items or [] for items in json.loads(b"[%b]" % b",".join(shelves))]
            lengths = np.array(list(map(len, lists)), np.int64)
            times = np.array(list(shelves.values()), np.int64)
            codes = self.keys.encode(list(chain.from_iterable(lists)))
            items, places = np.unique(codes, return_inverse=True)
            sums = np.bincount(places, np.repeat(times, lengths)).astype(np.int64)
            self.items[day].add("shown", items, sums)
            for length, count in enumerate(np.bincount(lengths, times).tolist()):
                self.totals[day].add("impressions", range(1, length + 1), int(count))
        self._shelves.clear()

    def store(self) -> None:
        sums = ["impressions", "clicks", "carts", "purchases"]
        self._add(DailyTotal, "position", range(_POSITIONS), sums, self.totals)
        sums = ["impressions", "clicks", "shown", "clicked"]
        self._add(DailyItem, "item", self.keys.names, sums, self.items)
        self.participation.store()
        if self.items:  # The overview's rankings are now out of date.
            progress = progress_rows(self.recommender_id)
            highlights = progress.values_list("highlights", flat=True).get()
            progress.update(highlights=highlights | {"day": None})

    def _add(
        self,
        model: type[Model],
        key: str,
        names: Sequence[Any],
        fields: Sequence[str],
        days: dict[date, _Counts],
    ) -> None:
        for day, counts in days.items():
            sums = counts.table(fields, len(names))
            numbers = np.flatnonzero(sums.any(axis=0)).tolist()
            numbers.sort(key=names.__getitem__)  # As the index is.
            values, sums = list(map(names.__getitem__, numbers)), sums[:, numbers]
            same = {"recommender_id": self.recommender_id, "day": day.isoformat()}
            if old := list(database.select_in(model, ["id", key, *fields], key, values, **same)):
                ids, old_values, *old_sums = zip(*old, strict=True)
                places = {value: place for place, value in enumerate(values)}
                sums[:, [places[value] for value in old_values]] += np.array(old_sums)
                database.delete_ids(model, ids)
            rows = zip(repeat(self.recommender_id), repeat(day), values, *sums.tolist())
            database.insert(model, [*same, key, *fields], rows)
