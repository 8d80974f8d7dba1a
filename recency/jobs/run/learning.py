"""Learn: load some of the stored lists, run the kernel, pack those that changed."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial
from itertools import compress
from typing import NamedTuple

import numpy as np

from recency.core.learning.credits import UNRELATED, Schedule
from recency.core.learning.kernel import apply_plan
from recency.core.lists.packing import Parts
from recency.core.log.events import Chooser
from recency.core.values import Ints, Longs, OnProgress, ignore_progress
from recency.jobs.run.bought_together import order_changes
from recency.jobs.run.planning import LearningInput
from recency.models import AnchorList, BaselineList, OrderList, Run
from recency.storage import database
from recency.storage.list_arrays import LISTS_AT_ONCE, from_table, to_lists, to_table
from recency.storage.lists import (
    NO_LIST,
    read_packed,
    rows_to_learn,
    stored_anchors,
    unpack_or_report,
)
from recency.storage.order_lists import OrderRow, spooled_rows, write_order_rows
from recency.storage.pipeline import pipelined
from recency.storage.spool import spooled

Change = tuple[int | None, str, bytes, bytes | None]
"""The id of the row that is replaced, the anchor, the new list and the old one."""


class ListsInMemory(NamedTuple):
    """By anchor."""

    learned: dict[str, bytes]
    bought_together: dict[str, OrderRow]


class _Group(NamedTuple):
    anchors: list[str]
    stored: dict[str, database.Row]
    """The anchor, id and bytes of each learned list."""
    baseline: dict[str, Parts | None]
    """Of the anchors that start from it."""


@dataclass
class Learning:
    """Learns with no lock held, and keeps the new lists until a transaction stores them."""

    recommender_id: int
    lesson: LearningInput
    start: ListsInMemory | None = None
    """What to go on from, in place of the stored lists."""
    wanted: Chooser | None = None
    """Picks the anchors to work on, by code."""

    changed: int = 0
    newcomers: int = 0
    damaged: list[str] = field(default_factory=list)
    """Anchors left as they are, for ``repair``."""

    def __post_init__(self) -> None:
        self.keys, self.plan, _ = self.lesson

    @contextmanager
    def learned(self, on_progress: OnProgress = ignore_progress) -> Iterator[None]:
        """Learns at once. ``store`` or ``keep_in`` may be called within."""
        keys, _, lines = self.lesson
        start = self.start.bought_together if self.start else None
        orders = order_changes(self.recommender_id, lines, keys, start=start, wanted=self.wanted)
        with (
            spooled(self._changes(on_progress)) as self._lists,
            spooled_rows(orders) as self._orders,
        ):
            yield

    def store(self, run: Run) -> bool:
        """Needs a transaction. Returns whether any list has changed."""
        # Deleting and inserting is quick, and the same on every database.
        for part in self._lists:
            database.delete_ids(AnchorList, [change[0] for change in part if change[0]])
            database.insert(
                AnchorList,
                ["recommender_id", "run_id", "anchor", "packed", "previous"],
                [(self.recommender_id, run.pk, *change[1:]) for change in part],
            )
        return bool(write_order_rows(OrderList, self.recommender_id, self._orders) or self.changed)

    def keep_in(self, lists: ListsInMemory) -> None:
        lists.learned.update(change[1:3] for part in self._lists for change in part)
        lists.bought_together.update((row.anchor, row) for part in self._orders for row in part)

    def add_to(self, record: Run) -> None:
        record.lists_changed += self.changed
        record.newcomers += self.newcomers

    def _changes(self, on_progress: OnProgress) -> Iterator[list[Change]]:
        schedule, anchors = self._schedule()
        if self.wanted:
            anchors = anchors[self.wanted(anchors)]
        # In the order of the database's index, so that each group touches few of its pages.
        groups = map(self._read, database.chunks(sorted(self.keys.decode(anchors)), LISTS_AT_ONCE))
        for done, part in enumerate(pipelined(partial(self._learn, schedule), groups, ahead=1), 1):
            yield part
            on_progress(min(done * LISTS_AT_ONCE / len(anchors), 1))

    def _schedule(self) -> tuple[Schedule, Longs]:
        """The schedule, and the anchors whose lists it may change."""
        rule = self.plan.rule
        related: tuple[Longs | Ints, Ints] = UNRELATED
        everywhere = np.zeros(0, np.int32)
        if rule.spread and len(self.plan.at):
            if rule.related_only:
                related = self._related()
            else:
                # Reading every list costs less than keeping an index from items to lists would.
                stored = stored_anchors(self.recommender_id, AnchorList, BaselineList)
                stored += self.start.learned if self.start else ()
                everywhere = self.keys.encode(stored)
        schedule = Schedule.of(self.plan, len(self.keys.names), related)
        touched = schedule.credited | schedule.near_a_click
        touched[everywhere] = True
        return schedule, np.flatnonzero(touched)

    def _related(self) -> tuple[Ints, Ints]:
        clicked = np.unique(self.plan.sources[:, 0])
        anchors, items = [np.zeros(0, np.int32)], [np.zeros(0, np.int32)]
        for group in np.array_split(clicked[clicked >= 0], len(clicked) // LISTS_AT_ONCE + 1):
            names = self.keys.decode(group)
            found = read_packed(BaselineList, self.recommender_id, names)
            rows, neighbours = to_lists(_in_order(found, names), self.keys).pairs()
            anchors.append(group[rows])
            items.append(neighbours)
        return np.concatenate(anchors), np.concatenate(items)

    def _read(self, anchors: list[str]) -> _Group:
        start = self.start.learned if self.start else None
        rows = rows_to_learn(self.recommender_id, anchors, start)
        stored = {row[0]: row for row in rows}
        unlearned = [] if self.plan.rule.adaptive else [a for a in anchors if a not in stored]
        return _Group(anchors, stored, read_packed(BaselineList, self.recommender_id, unlearned))

    def _learn(self, schedule: Schedule, group: _Group) -> list[Change]:
        anchors, stored, baseline = group
        old = [stored.get(anchor) or (anchor, None, None) for anchor in anchors]
        learned = [
            NO_LIST if data is None else unpack_or_report(AnchorList, a, data) for a, _, data in old
        ]
        whole = np.fromiter(map(bool, learned), np.bool_, len(learned))
        self.damaged += compress(anchors, (~whole).tolist())
        table = to_table([one or NO_LIST for one in learned], self.keys)
        starts = to_lists(_in_order(baseline, anchors), self.keys)
        rows, codes = np.flatnonzero(whole), self.keys.encode(anchors).astype(np.int64)

        changed, newcomers = apply_plan(table, starts, rows, codes[rows], self.plan, schedule)

        rows = rows[changed]
        self.changed += len(rows)
        self.newcomers += newcomers
        both = zip(
            map(old.__getitem__, rows.tolist()), from_table(table, rows, self.keys), strict=True
        )
        return [(pk, anchor, new, data and bytes(data)) for (anchor, pk, data), new in both]


def _in_order(found: dict[str, Parts | None], anchors: list[str]) -> list[Parts]:
    return [found.get(anchor) or NO_LIST for anchor in anchors]
