"""Read: a step's new events, the applied ones that they follow on from, and their totals."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from recency.core.clock import VISIT_GAP
from recency.core.learning.orders import Lines
from recency.core.log.bulk_keys import BulkKeys
from recency.core.log.events import NONE, Events
from recency.core.values import Ints, Kind, Longs, OnProgress, ignore_progress
from recency.jobs.totals.tally import Tally
from recency.models import Progress
from recency.storage import database
from recency.storage.arms import forget_participants
from recency.storage.commits import progress_rows
from recency.storage.cursor import Cursor
from recency.storage.events import all_events, numbers_of
from recency.storage.log import ORDER_REACH, Log, Window, earlier_lines, lines_of
from recency.storage.steps import Step


class Reading(NamedTuple):
    """All that planning needs of the log."""

    keys: BulkKeys
    size: int
    """Of the new events, with the impressions."""
    events: Events
    """Those that teach, in order of id."""
    earlier: Window
    """Applied events whose visits may go on in the new ones."""
    lines: Lines


@dataclass
class Reader:
    """Reads one step, or a part of one, and later stores the totals that it counted."""

    progress: Progress
    organic: bool
    _seen: list[tuple[Longs, Ints]] = field(default_factory=list)
    """The ids and the visitors of each window's events."""

    def __post_init__(self) -> None:
        self.log = Log(self.progress.pk)
        self.tally = Tally(self.progress.pk, self.log.items)

    def read(self, step: Step, on_progress: OnProgress = ignore_progress) -> Reading:
        windows = self._counted(self.log.of_step(step, on_progress))
        return _reading(self.log, windows, step, self.progress, self.organic)

    def _counted(self, windows: Iterable[Window]) -> Iterator[Window]:
        for window in windows:
            if len(window.ids):
                self.tally.count_shelves(window)
                self._seen.append((window.ids, window.events.visitor))
                yield window

    def erased_visitors(self) -> set[str]:
        """Those who were erased after their events were read. Lock the progress row first."""
        if progress_rows(self.progress.pk).filter(erasures=self.progress.erasures).exists():
            return set()
        erased = set()
        for ids, visitors in self._seen:
            [left] = numbers_of(all_events().filter(pk__range=(int(ids[0]), int(ids[-1]))), "id")
            erased.update(
                self.log.visitors.decode(visitors[~np.isin(ids, left) & (visitors != NONE)])
            )
        return erased

    def store_totals(self, erased: set[str]) -> None:
        """Needs a transaction that has locked the progress row."""
        self.tally.store()
        for visitors in database.chunks(erased, 500):
            forget_participants(visitors)


def read_step_again(
    progress: Progress, organic: bool, step: Step, on_progress: OnProgress
) -> Reading:
    """For a rebuild, which counts no totals."""
    log = Log(progress.pk)
    return _reading(log, log.teaching_of_step(step, on_progress), step, progress, organic)


def read_latest_again(recommender_id: int, cursor: Cursor, most: int) -> Reading:
    """About the ``most`` applied events that were logged last, as if they were new."""
    log, parts, lines, count = Log(recommender_id), [], [], 0
    for window in log.newest_first(cursor):
        parts.append(window.events)
        lines.append(lines_of(window, log))
        if (count := count + window.events.size) >= most:
            break
    return Reading(log.items, count, Events.join(parts[::-1]), Window.join([]), Lines.join(lines))


def _reading(
    log: Log, windows: Iterable[Window], step: Step, progress: Progress, organic: bool
) -> Reading:
    parts, lines, count = [], [], 0
    for window in windows:
        parts.append(window.events.take(window.teaches))
        lines.append(lines_of(window, log))
        count += len(window.ids)
    events, new_lines = Events.join(parts), Lines.join(lines)

    # Visits and orders go on across runs.
    visiting = _near_applied(events, progress, VISIT_GAP) if organic else Events.join([])
    buying = _near_applied(events.take(events.kind == Kind.PURCHASE), progress, ORDER_REACH)
    earlier = log.around(visiting, step.before, VISIT_GAP)
    old_lines = earlier_lines(new_lines, buying, step.before, log)
    return Reading(log.items, count, events, earlier, Lines.join([old_lines, new_lines]))


def _near_applied(events: Events, progress: Progress, reach: int) -> Events:
    """Leaves out the events that are too late to have an applied one within reach."""
    if (latest := progress.traffic.get("last")) is None:
        return Events.join([])
    return events.take(events.at - reach <= latest)
