"""Which events have been applied.

Ids are handed out before their transactions commit, so a lower id can appear after a higher one
was read. The cursor therefore keeps the gaps below its last id, and each run looks in them again.
Marking the rows themselves would do as well, but would rewrite every event once.

A long backlog is applied in order of time, which need not be the order of its ids. While that goes
on, the cursor also says which ids the backlog has, and up to what time they are applied.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from recency.core.clock import DAY, HOUR
from recency.core.values import Flags, Longs
from recency.models import Progress

GAP_LIFE = 7 * DAY
"""A gap this old was a rollback or a deletion: no transaction stays open so long."""

SKIPPED_LIFE = HOUR
"""Ids that the server skips can only be taken by another node of its cluster. There are more of
them than events, so runs cannot afford to look through a week's."""

EARLIEST, LATEST = -(2**63), 2**63 - 1

Mark = tuple[int, int]
"""An event's place in the order in which events are applied: its time, and then its id."""


class Gap(NamedTuple):
    first: int
    last: int
    since: int
    """When its ids were first missed."""
    increment: int = 0
    """Set for ids that were skipped by a server that counts in such steps. All those between two
    events are missing, so one gap stands for a whole series: each ``increment``-th id is taken."""

    def has_expired(self, now: int) -> bool:
        return now - self.since >= (SKIPPED_LIFE if self.increment else GAP_LIFE)


class Span(NamedTuple):
    """Ids that are read in one query, and the times between which their new events lie."""

    first: int
    last: int
    earliest: int = EARLIEST
    latest: int = LATEST


@dataclass(frozen=True)
class Backlog:
    end: "Cursor"
    """The cursor once all of it is applied."""
    spans: list[Span]
    marks: list[Mark]
    """The last event of the step that was applied last, and then of each later step but one."""


@dataclass(frozen=True)
class Cursor:
    last_id: int
    gaps: list[Gap]
    backlog: Backlog | None = None

    @classmethod
    def of(cls, progress: Progress) -> "Cursor":
        return cls.from_fields(progress.last_event_id, progress.gaps, progress.backlog)

    @classmethod
    def from_fields(cls, last_event_id: int, gaps: Any, backlog: Any) -> "Cursor":
        rest = None
        if backlog:
            spans, marks = [Span(*span) for span in backlog["spans"]], backlog["marks"]
            rest = Backlog(cls.from_fields(**backlog["end"]), spans, list(map(tuple, marks)))
        return cls(last_event_id, [Gap(*gap) for gap in gaps], rest)

    def fields(self) -> dict[str, Any]:
        rest = self.backlog
        return {
            "last_event_id": self.last_id,
            "gaps": [list(gap if gap.increment else gap[:3]) for gap in self.gaps],
            "backlog": {**vars(rest), "end": rest.end.fields()} if rest else {},
        }

    @property
    def top(self) -> int:
        """No higher id is applied."""
        return self.backlog.end.last_id if self.backlog else self.last_id

    def applied(self, ids: Longs, times: Longs) -> Flags:
        applied = ids <= self.last_id
        if self.gaps:
            firsts, lasts, _, increments = np.array(self.gaps).T
            gap = np.maximum(np.searchsorted(firsts, ids, "right") - 1, 0)
            first, increment = firsts[gap], increments[gap]
            taken = (increment > 0) & ((ids - first + 1) % np.maximum(increment, 1) == 0)
            applied &= (ids < first) | (ids > lasts[gap]) | taken
        if self.backlog:
            time, last_id = self.backlog.marks[0]
            reached = (times < time) | ((times == time) & (ids <= last_id))
            applied |= reached & self.backlog.end.applied(ids, times)
        return applied


def missing(first: int, last: int, seen: Longs, since: int, increment: int = 1) -> list[Gap]:
    """The gaps that the ids ``seen`` leave from ``first`` to ``last``.

    ``seen`` may also hold the id just before ``first``. ``increment`` is the server's.
    """
    ids = np.union1d(seen, [first - 1, last + 1])
    steps, between_events = np.diff(ids), np.isin(ids[:-1], seen) & np.isin(ids[1:], seen)
    regular = between_events & (steps == increment)
    continues = np.append(False, regular[:-1] & regular[1:])
    starts = np.flatnonzero((steps > 1) & ~continues)
    ends = np.flatnonzero((steps > 1) & ~np.append(continues[1:], False))
    increments = np.where(between_events & (steps <= increment), increment, 0)[starts]
    columns = (ids[starts] + 1).tolist(), (ids[ends + 1] - 1).tolist(), increments.tolist()
    return [Gap(low, high, since, step) for low, high, step in zip(*columns, strict=True)]
