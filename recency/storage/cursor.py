"""Which events have been applied.

Ids are handed out before their transactions commit, so a lower id can appear after a higher one
was read. The cursor therefore keeps the gaps below its last id, and each run looks in them again.
Marking the rows themselves would do as well, but would rewrite every event once.
"""

from dataclasses import dataclass

import numpy as np

from recency.core.clock import DAY
from recency.core.values import Flags, Longs
from recency.models import Progress

GAP_LIFE = 7 * DAY
"""A gap this old was a rollback or a deletion: no transaction stays open so long."""

Gap = tuple[int, int, int]
"""The first id, the last id, and when they were first missed."""


@dataclass(frozen=True)
class Cursor:
    last_id: int
    gaps: list[Gap]

    @classmethod
    def of(cls, progress: Progress) -> "Cursor":
        return cls(progress.last_event_id, [(a, b, at) for a, b, at in progress.gaps])

    def fields(self) -> dict[str, object]:
        return {"last_event_id": self.last_id, "gaps": self.gaps}

    def unapplied(self, top: int, now: int) -> list[Gap]:
        """The spans of ids up to ``top`` that may hold new events."""
        return self.gaps + ([(self.last_id + 1, top, now)] if top > self.last_id else [])

    def applied(self, ids: Longs) -> Flags:
        edges = [edge for first, last, _ in self.gaps for edge in (first, last + 1)]
        return np.asarray((ids <= self.last_id) & (np.searchsorted(edges, ids, "right") % 2 == 0))


def missing(first: int, last: int, seen: Longs, since: int) -> list[Gap]:
    """The gaps that the ids ``seen`` leave from ``first`` to ``last``."""
    ids = np.concatenate(([first - 1], np.sort(seen), [last + 1]))
    return [(int(ids[n]) + 1, int(ids[n + 1]) - 1, since) for n in np.flatnonzero(np.diff(ids) > 1)]
