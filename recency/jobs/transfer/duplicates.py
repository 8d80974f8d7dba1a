"""Telling which events of a file the log has already."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence

import numpy as np
from django.db.models import Max, Min

from recency.core.values import Longs
from recency.files.events import FileEvent
from recency.models import Event
from recency.storage import database
from recency.storage.database import Row
from recency.storage.events import COLUMNS, all_events, numbers_of, owned_by, top_id

_READ = "id", "import_id", *COLUMNS

_DENSE = 3
"""Up to this many stored events for each line, reading a span beats looking up each time in it."""


class Duplicates:
    """The log without one file's own events. Each of the others cancels one line of the file.

    So equal lines within a file are all kept, as two clicks in one second should be.
    """

    def __init__(self, recommender_id: int) -> None:
        self.recommender_id = recommender_id
        self.top = top_id()
        self.used = _IdSet()
        self.own = all_events().filter(recommender=recommender_id)
        times = self.own.values_list("at", flat=True)
        self.earliest = next(iter(times.order_by("at")[:1]), 2**62)
        self.latest = times.order_by("-at").first() or 0
        self._added: list[int] = []  # The ids before and at the end of each span that we added.

    def known(self, events: Sequence[FileEvent]) -> dict[int, Row]:
        """For the place of each line that a stored event cancels, that event's id and import."""
        self._catch_up()
        if self.earliest > self.latest:
            return {}
        places, found = defaultdict(list), {}
        for place in reversed(range(len(events))):
            places[events[place][:5]].append(place)
        for row in self._near(places):
            equal = places.get(row[2:])
            if equal and not bisect_left(self._added, row[0]) % 2 and self.used.add(row[0]):
                found[equal.pop()] = row[:2]
        return found

    def added(self, count: int, import_id: int) -> Longs:
        """The ids of the events that were added since ``known``. They are the file's own."""
        first, self.top = self.top + 1, top_id()
        self._added += [first - 1, self.top]
        if self.top - first + 1 == count:
            return np.arange(first, self.top + 1)
        return numbers_of(all_events().filter(pk__gte=first, import_id=import_id), "id")[0]

    def _catch_up(self) -> None:
        """Another import may have had a turn."""
        if (top := top_id()) > self.top:
            others = owned_by(self.recommender_id).filter(pk__range=(self.top + 1, top))
            first, last = others.aggregate(Min("at"), Max("at")).values()
            if first is not None:
                self.earliest, self.latest = min(self.earliest, first), max(self.latest, last)
        self.top = top

    def _near(self, lines: Mapping[Row, object]) -> Iterable[Row]:
        """Stored events, among them all that have the time of one of these."""
        if not (times := sorted({at for at, *_ in lines if self.earliest <= at <= self.latest})):
            return []
        span, most = self.own.filter(at__range=(times[0], times[-1])), _DENSE * len(lines)
        if span[:most].count() < most:
            return database.fetch(span.values_list(*_READ))
        same = {"recommender_id": self.recommender_id}
        return database.select_in(Event, _READ, "at", times, **same)


class _IdSet:
    """A byte for each id, where a set would take sixty."""

    _PAGE = 4096

    def __init__(self) -> None:
        self.pages: dict[int, bytearray] = defaultdict(lambda: bytearray(self._PAGE))

    def add(self, pk: int) -> bool:
        """Whether the id is new to the set."""
        page, place = self.pages[pk // self._PAGE], pk % self._PAGE
        new, page[place] = not page[place], 1
        return new
