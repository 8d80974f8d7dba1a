"""Event rates over a trailing week, kept up run by run so that no run reads old events again."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from recency.core.clock import DAY
from recency.core.learning.alpha import Rates
from recency.core.log.events import Events, Keys
from recency.core.values import Ints, Kind, Longs

WINDOW_DAYS = 7

_SKETCH = 1024
"""Active anchors are counted from this many smallest hashes: exactly up to here, then to 3%."""


@dataclass
class _Day:
    counts: Longs = field(default_factory=lambda: np.zeros(3, np.int64))
    anchors: Longs = field(default_factory=lambda: np.zeros(0, np.int64))


@dataclass
class Traffic:
    """The window ends at the latest event, not now, so that an old log has rates too."""

    first: int | None = None
    last: int = 0
    days: dict[int, _Day] = field(default_factory=dict)

    def add(self, events: Events, clicked_at: Longs, anchors: Ints, keys: Keys) -> None:
        """Count a run's events and its clicks. Both are in order of time."""
        if not events.size:
            return
        start = int(events.at[0])
        self.first = start if self.first is None else min(self.first, start)
        self.last = max(self.last, int(events.at[-1]))
        today = self.last // DAY
        for number in range(max(today - WINDOW_DAYS, start // DAY), today + 1):
            bounds = [number * DAY, (number + 1) * DAY]
            kinds = events.kind[slice(*np.searchsorted(events.at, bounds))]
            clicked = anchors[slice(*np.searchsorted(clicked_at, bounds))]
            day = self.days.setdefault(number, _Day())
            day.counts += len(clicked), np.sum(kinds == Kind.CART), np.sum(kinds == Kind.PURCHASE)
            active = np.flatnonzero(np.bincount(clicked))
            day.anchors = np.union1d(day.anchors, keys.hashes(active))[:_SKETCH]
        self.days = {n: day for n, day in self.days.items() if n >= today - WINDOW_DAYS}

    def rates(self) -> Rates:
        if self.first is None:
            return Rates()
        hashes = np.unique(np.concatenate([day.anchors for day in self.days.values()]))
        active = (
            len(hashes) if len(hashes) < _SKETCH else (_SKETCH - 1) * 2**32 / hashes[_SKETCH - 1]
        )
        if not active:
            return Rates()
        start = max(self.first, (self.last // DAY - WINDOW_DAYS) * DAY)
        # At least a day, so that a first burst is not taken for the lasting rate.
        days = max((self.last - start) / DAY, 1.0)
        counts = np.sum([day.counts for day in self.days.values()], axis=0)
        return Rates(*(counts / days / active).tolist())

    def to_json(self) -> dict[str, Any]:
        days = {str(n): [day.counts.tolist(), day.anchors.tolist()] for n, day in self.days.items()}
        return {"first": self.first, "last": self.last, "days": days}

    @classmethod
    def from_json(cls, data: dict[str, Any]) -> "Traffic":
        days = {
            int(number): _Day(np.array(counts, np.int64), np.array(anchors, np.int64))
            for number, (counts, anchors) in data.get("days", {}).items()
        }
        return cls(data.get("first"), data.get("last", 0), days)
