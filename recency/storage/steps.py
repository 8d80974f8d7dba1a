"""Finding the events that wait, and cutting them into steps that a run can hold in memory."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from math import ceil
from typing import Any

import numpy as np

from recency.core import clock
from recency.core.values import Flags, Longs
from recency.storage import database
from recency.storage.cursor import EARLIEST, LATEST, Backlog, Cursor, Gap, Mark, Span, missing
from recency.storage.events import (
    GAPS_AT_ONCE,
    all_events,
    among_gaps,
    fits_a_window,
    numbers_of,
    owned_by,
    top_id,
    windows,
)

STEP_EVENTS = 1_000_000
"""A step takes about this many events at most. Fewer would mean rewriting the lists more often."""

_SAMPLE = 1000
"""The ends of the steps are chosen among so many events of each."""


@dataclass(frozen=True)
class Step:
    """The events that take a recommender from one cursor to the next. They lie in ``spans``."""

    before: Cursor
    after: Cursor
    spans: list[Span]

    def holds(self, ids: Longs, times: Longs) -> Flags:
        return self.after.applied(ids, times) & ~self.before.applied(ids, times)

    @property
    def is_all(self) -> bool:
        """Whether it has all the events that waited a moment ago."""
        return not (self.before.backlog or self.after.backlog)

    @property
    def following(self) -> int:
        """How many more steps its backlog has."""
        return len(self.after.backlog.marks) if self.after.backlog else 0

    def parts(self, count: int) -> list["Step"]:
        """Up to ``count`` parts, each with some of the spans and about as many ids."""
        cuts = [len(self.spans) * n // count for n in range(count + 1)]
        shares = (self.spans[cuts[n] : cuts[n + 1]] for n in range(count))
        return [replace(self, spans=spans) for spans in shares if spans]

    def to_json(self) -> list[Any]:
        return [self.before.fields(), self.after.fields(), self.spans]

    @classmethod
    def from_json(cls, before: Any, after: Any, spans: Any) -> "Step":
        cursors = Cursor.from_fields(**before), Cursor.from_fields(**after)
        return cls(*cursors, [Span(*span) for span in spans])


def next_step(recommender_id: int, cursor: Cursor, end: Cursor | None = None) -> Step:
    """Towards ``end``, which is a cursor that runs have reached; or else towards all that waits."""
    if backlog := cursor.backlog:
        return _first_of(cursor, replace(backlog, marks=backlog.marks[1:]), backlog.marks[0][0])
    survey = _Survey(recommender_id, cursor)
    survey.end = end or survey.end
    if survey.count <= STEP_EVENTS:
        return Step(cursor, survey.end, survey.spans)
    return _first_of(cursor, _cut(recommender_id, cursor, survey), EARLIEST)


def _first_of(cursor: Cursor, rest: Backlog, start: int) -> Step:
    """The step that goes from the time ``start`` to the first of the marks that are left."""
    spans = [span for span in rest.spans if span.latest >= start]
    if not rest.marks:
        return Step(cursor, rest.end, [span._replace(earliest=start) for span in spans])
    end = rest.marks[0][0]
    own = [Span(span.first, span.last, start, end) for span in spans if span.earliest <= end]
    return Step(cursor, replace(cursor, backlog=replace(rest, spans=spans)), own)


class _Survey:
    """Looks for ids that a cursor has not passed, without reading their events."""

    def __init__(self, recommender_id: int, cursor: Cursor) -> None:
        self._recommender_id = recommender_id
        self._increment, now = database.id_increment(), clock.now()
        self.spans: list[Span] = []
        self.count = 0
        """Of the events in the spans, those of other recommenders too."""
        gaps = [
            gap for some in database.chunks(cursor.gaps, GAPS_AT_ONCE) for gap in self._left(some)
        ]
        top = max(top_id(), cursor.last_id)
        gaps += self._look(cursor.last_id + 1, top, now)
        self.end = Cursor(top, [gap for gap in gaps if not gap.has_expired(now)])

    def _left(self, gaps: list[Gap]) -> list[Gap]:
        """What is left of some old gaps. Most are still empty, which one query shows."""
        if not among_gaps(gaps).exists():
            return gaps
        if half := len(gaps) // 2:
            return self._left(gaps[:half]) + self._left(gaps[half:])
        return list(self._look(*gaps[0][:3]))

    def _look(self, start: int, end: int, since: int) -> Iterator[Gap]:
        for first, last in windows(start, end):
            rows = all_events().filter(pk__range=(first, last))
            if (count := rows.count()) <= last - first:
                ids = numbers_of(rows, "id")[0]
                seen = np.append(ids, first - 1) if first == start > 1 else ids
                yield from missing(first, last, seen, since, self._increment)
            # Asked last, so that it sees every event that the new cursor will have passed.
            if owned_by(self._recommender_id).filter(pk__range=(first, last)).exists():
                self._add(first, last, count)

    def _add(self, first: int, last: int, count: int) -> None:
        self.count += count
        if self.spans and fits_a_window(self.spans[-1].first, last):
            first = self.spans.pop().first
        self.spans.append(Span(first, last))


def _cut(recommender_id: int, cursor: Cursor, survey: _Survey) -> Backlog:
    """Into steps of about the same size, by a sample of the events' times."""
    whole, every = Step(cursor, survey.end, survey.spans), ceil(STEP_EVENTS / _SAMPLE)
    spans, sample, total = [], list[Mark](), 0
    for span in survey.spans:
        rows = owned_by(recommender_id).filter(pk__range=span[:2])
        ids, times = numbers_of(rows, "id", "at")
        new = whole.holds(ids, times)
        total += int(new.sum())
        if len(order := np.flatnonzero(new)[np.lexsort((ids[new], times[new]))]):
            spans.append(Span(*span[:2], int(times[order[0]]), int(times[order[-1]])))
            sample += zip(times[order[::every]].tolist(), ids[order[::every]].tolist(), strict=True)
    sample.sort()
    count = min(ceil(total / STEP_EVENTS), len(sample))
    marks = [_mark_near(sample, len(sample) * n // count) for n in range(1, count)]
    return Backlog(survey.end, spans, marks)


def _mark_near(sample: list[Mark], index: int) -> Mark:
    """A step ends with all the events of a moment, such as an order's, unless they are too many."""
    time, a_little_later = sample[index][0], min(index + _SAMPLE // 50, len(sample) - 1)
    return (time, LATEST) if sample[a_little_later][0] > time else sample[index]
