"""What the whole shop has looked at, and bought, lately: counts that fade."""

from dataclasses import dataclass
from math import inf
from typing import NamedTuple

import numpy as np

from recency.core import clock
from recency.core.log.events import NONE, Events
from recency.core.values import Floats, Kind, Longs


class Fading(NamedTuple):
    """A count halves with so many later events, and again in so many days."""

    events: float
    days: float


FAST, SLOW, SALES = range(3)
FADINGS = (Fading(700, 3), Fading(35_000, 30), Fading(inf, 14))

REACH = 300_000
"""Of more events than this at once, the earlier ones would count for next to nothing."""


def sightings(events: Events) -> Events:
    """The events that count: a visitor's last one on each product, and every purchase.

    So a click and the view that it opens count once, and so does reloading a page.
    """
    events = events.take(slice(-REACH, None))
    pairs = events.visitor.astype(np.int64) << 32 | events.item
    counted = (events.visitor == NONE) | (events.kind == Kind.PURCHASE)
    counted[events.size - 1 - np.unique(pairs[::-1], return_index=True)[1]] = True
    return events.take(counted)


@dataclass
class Trends:
    counts: Floats
    """A row for each of ``FADINGS``, and a column for each item's code."""
    at: int = 0
    """The time of the latest event. Counts fade up to then, so that an old log has trends too."""

    @classmethod
    def empty(cls, size: int) -> "Trends":
        return cls(np.zeros((len(FADINGS), size)))

    def add(self, events: Events) -> None:
        """Count ``sightings`` that are in order of time."""
        if not events.size:
            return
        at = np.minimum(events.at, clock.now())
        before, self.at = self.at, max(self.at, int(at[-1]))
        for row, fading in enumerate(FADINGS):
            which = events.kind == Kind.PURCHASE if row == SALES else slice(None)
            # An old log that is imported late weighs little, and so pushes little out.
            weights = _kept(self.at - at[which], fading)
            later = np.cumsum(weights[::-1])[::-1] - weights
            self.counts[row] *= _kept(self.at - before, fading, weights.sum())
            np.add.at(self.counts[row], events.item[which], weights * _kept(0, fading, later))

    def head(self, row: int, length: int) -> Longs:
        """The items with the highest counts, highest first."""
        counts = self.counts[row]
        least = np.partition(counts, -length)[-length] if len(counts) > length else 0
        best = np.flatnonzero((counts >= least) & (counts > 0))
        return best[np.argsort(-counts[best], kind="stable")][:length]


def _kept(idle: Longs | int, fading: Fading, later: Floats | float = 0) -> Floats:
    return np.asarray(np.exp2(-idle / (fading.days * clock.DAY) - later / fading.events))
