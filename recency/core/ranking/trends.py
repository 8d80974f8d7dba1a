"""What the whole shop has looked at, and bought, lately: counts that fade."""

from dataclasses import dataclass
from math import inf
from typing import NamedTuple

import numpy as np

from recency.core import clock
from recency.core.log.events import Events
from recency.core.values import Floats, Kind, Longs


class Fading(NamedTuple):
    """A count halves with so many later events, and again in so many days."""

    events: float
    days: float


FAST, SLOW, SALES = range(3)
FADINGS = (Fading(700, 3), Fading(35_000, 30), Fading(inf, 14))

REACH = 300_000
"""Of more events than this at once, the earlier ones would count for next to nothing."""


_LATE = clock.DAY


def sightings(events: Events) -> Events:
    """Those of a run's events that the trends need: the latest, and every purchase."""
    needed = events.kind == Kind.PURCHASE
    needed[-REACH:] = True
    return events.take(needed)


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
        """Count ``sightings`` that are in order of time, in one call or in many alike."""
        if not events.size:
            return
        at = np.minimum(events.at, clock.now())
        before, self.at = self.at, max(self.at, int(at[-1]))
        # An old log that is imported late pushes nothing out.
        timely = at >= before - _LATE
        later: Longs = np.cumsum(timely[::-1])[::-1] - timely
        for row, fading in enumerate(FADINGS):
            which = events.kind == Kind.PURCHASE if row == SALES else slice(None)
            weights = _kept(fading, self.at - at[which], later[which])
            self.counts[row] *= _kept(fading, self.at - before, int(timely.sum()))
            np.add.at(self.counts[row], events.item[which], weights)

    def head(self, row: int, length: int, least: float = 0) -> Longs:
        """The items with the highest counts, highest first."""
        counts = self.counts[row]
        best = np.flatnonzero(counts > least)
        if len(best) > length:
            best = best[counts[best] >= np.partition(counts[best], -length)[-length]]
        return best[np.argsort(-counts[best], kind="stable")][:length]


def _kept(fading: Fading, idle: Longs | int, later: Longs | int) -> Floats:
    return np.asarray(np.exp2(-idle / (fading.days * clock.DAY) - later / fading.events))
