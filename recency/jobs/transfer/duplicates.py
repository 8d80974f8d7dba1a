"""Telling which events of a file the log has already."""

from collections import defaultdict
from collections.abc import Iterable

import numpy as np

from recency.core.values import EventBatch, Flags
from recency.models import Event
from recency.storage import database
from recency.storage.database import Row
from recency.storage.events import COLUMNS, all_events, top_id

_DENSE = 3
"""Up to this many stored events for each line, reading a span beats looking up each time in it."""


class Duplicates:
    """The log as it was before one file. Each of its events cancels one equal line of the file.

    So equal lines within a file are all kept, as two clicks in one second should be.
    """

    def __init__(self, recommender_id: int) -> None:
        self.recommender_id = recommender_id
        self.top = top_id()
        self.used = _IdSet()
        self.own = all_events().filter(recommender=recommender_id)
        times = self.own.values_list("at", flat=True)
        self.earliest, self.latest = (times.order_by(way).first() or 0 for way in ("at", "-at"))

    def lacks(self, batch: EventBatch) -> Flags:
        new = np.ones(len(batch.at), np.bool_)
        if not (stored := self._near(batch)):
            return new
        places: dict[Row, list[int]] = defaultdict(list)
        for place, row in reversed(list(enumerate(zip(*batch, strict=True)))):
            places[row].append(place)
        for row in stored:
            if row[0] <= self.top and (equal := places.get(row[1:])) and self.used.add(row[0]):
                new[equal.pop()] = False
        return new

    def _near(self, batch: EventBatch) -> Iterable[Row]:
        """Stored events, among them all that share a time with the batch."""
        first, last = max(min(batch.at), self.earliest), min(max(batch.at), self.latest)
        if first > last:
            return []
        span, most = self.own.filter(at__range=(first, last)), _DENSE * len(batch.at)
        if span[:most].count() < most:
            return database.fetch(span.values_list("id", *COLUMNS))
        times = sorted(at for at in set(batch.at) if first <= at <= last)
        return database.select_in(
            Event, ["id", *COLUMNS], "at", times, recommender_id=self.recommender_id
        )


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
