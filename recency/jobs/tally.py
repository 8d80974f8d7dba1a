"""Adding a run's shelf events to the daily totals, in the run's own transaction."""

import json
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from datetime import date
from functools import cache
from itertools import repeat
from typing import Any

import numpy as np
from django.db.models import Model, Q
from django.utils import timezone

from recency.core import clock
from recency.core.events import NONE, Keys
from recency.core.values import Flags, Ints, Kind, Longs
from recency.jobs.attribution import Sale, attributed
from recency.jobs.participants import Participation
from recency.models import DailyItem, DailyTotal
from recency.models.totals import WHOLE_SHELF
from recency.storage import database
from recency.storage.commits import progress_rows
from recency.storage.events import rows_among
from recency.storage.log import Window

_SALES = {Kind.CART.value: "carts", Kind.PURCHASE.value: "purchases"}
_QUARTER = 15 * clock.MINUTE  # Every time zone's midnight falls on one.

Counts = dict[date, dict[str, Counter[int]]]
"""By day and field, a count for each position or for each item's code."""


class Tally:
    """Imported clicks had no shelf, and are left out."""

    def __init__(self, recommender_id: int, keys: Keys) -> None:
        self.recommender_id, self.keys = recommender_id, keys
        self.totals: Counts = defaultdict(lambda: defaultdict(Counter))
        self.items: Counts = defaultdict(lambda: defaultdict(Counter))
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
            self.totals[day]["clicks"].update(position[which].tolist())
            self.items[day]["clicked"].update(events.item[which].tolist())
        for day, which in self._by_day(events.at, seen):
            self._count_whole(day, "impressions", events.anchor[which])
            self._count_shown(day, ids[which])
        self.participation.count_shelves(ids[seen | clicked], events.at[seen | clicked])
        self._sales.append(ids[np.isin(events.kind, list(_SALES))])

    def count_sales(self) -> None:
        """Comes after all the windows, since a shop that has shown no shelf is spared it."""
        if not (self.totals or DailyTotal.objects.filter(recommender=self.recommender_id).exists()):
            return
        for ids in self._sales:
            sales = list(map(Sale._make, rows_among(ids, Q(kind__in=_SALES), *Sale._fields)))
            for sale, position in attributed(self.recommender_id, sales):
                counter = self.totals[self._day(sale.at // _QUARTER)][_SALES[sale.kind]]
                counter.update((WHOLE_SHELF, position))
            for sale in sales:
                if sale.kind == Kind.PURCHASE:
                    self.participation.bought(sale.visitor, sale.at)

    def _by_day(self, at: Longs, chosen: Flags) -> Iterator[tuple[date, Longs]]:
        places = np.flatnonzero(chosen)
        quarters, inverse = np.unique(at[places] // _QUARTER, return_inverse=True)
        days = np.array([self._day(n).toordinal() for n in quarters.tolist()])
        for day in set(days.tolist()):
            yield date.fromordinal(day), places[days[inverse] == day]

    def _count_whole(self, day: date, field: str, anchors: Ints) -> None:
        self.totals[day][field][WHOLE_SHELF] += len(anchors)
        self.items[day][field].update(anchors[anchors != NONE].tolist())

    def _count_shown(self, day: date, ids: Longs) -> None:
        # An anchor shows much the same shelf all hour, so each is parsed once.
        shelves = Counter(rows_among(ids, Q(kind=Kind.IMPRESSION), "shown"))
        lists = [items or [] for items in json.loads(_array(text for (text,) in shelves))]
        lengths, times = np.array(list(map(len, lists)), np.int64), list(shelves.values())
        codes = self.keys.encode([item for items in lists for item in items])
        self.items[day]["shown"].update(np.repeat(codes, np.repeat(times, lengths)).tolist())
        for length, count in enumerate(np.bincount(lengths, times).tolist()):
            self.totals[day]["impressions"].update(dict.fromkeys(range(1, length + 1), int(count)))

    def store(self) -> None:
        sums = ["impressions", "clicks", "carts", "purchases"]
        self._add(DailyTotal, "position", int, sums, self.totals)
        sums = ["impressions", "clicks", "shown", "clicked"]
        names = [*self.keys.names, ""]  # The last is for NONE.
        self._add(DailyItem, "item", names.__getitem__, sums, self.items)
        self.participation.store()
        if self.items:  # The overview's rankings are now out of date.
            progress = progress_rows(self.recommender_id)
            highlights = progress.values_list("highlights", flat=True).get()
            progress.update(highlights=highlights | {"day": None})

    def _add(
        self,
        model: type[Model],
        key: str,
        value_of: Callable[[int], Any],
        fields: Sequence[str],
        counts: Counts,
    ) -> None:
        for day, by_field in counts.items():
            numbers = sorted(set().union(*by_field.values()), key=value_of)  # As the index is.
            values = list(map(value_of, numbers))
            sums = np.array([list(map(by_field[name].get, numbers, repeat(0))) for name in fields])
            same = {"recommender_id": self.recommender_id, "day": day.isoformat()}
            if old := list(database.select_in(model, ["id", key, *fields], key, values, **same)):
                ids, old_values, *old_sums = zip(*old, strict=True)
                places = {value: place for place, value in enumerate(values)}
                sums[:, [places[value] for value in old_values]] += np.array(old_sums)
                database.delete_ids(model, ids)
            rows = zip(repeat(self.recommender_id), repeat(day), values, *sums.tolist())
            database.insert(model, [*same, key, *fields], rows)


def _array(texts: Iterable[str | None]) -> str:
    return f"[{','.join(text or 'null' for text in texts)}]"
