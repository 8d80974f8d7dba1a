"""Applying a plan to stored lists: load some, run the kernel, pack those that changed."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field

import numpy as np

from recency.core.bulk_keys import BulkKeys
from recency.core.kernel import REVERSE_WEIGHT, apply_plan
from recency.core.packing import Parts
from recency.core.plan import Plan
from recency.core.schedule import UNRELATED, Schedule
from recency.core.table import Lists
from recency.core.values import Flags, Ints, Longs, OnProgress, ignore_progress
from recency.models import AnchorList, BaselineList, Run
from recency.storage import database
from recency.storage.lists import NO_LIST, read_packed, stored_anchors, unpack_or_report
from recency.storage.tables import from_table, to_lists, to_table

_LISTS_AT_ONCE = 4000

Change = tuple[int | None, str, bytes, bytes | None]
"""The id of the row that is replaced, the anchor, the new list and the old one."""


def note_plan(run: Run, plan: Plan) -> None:
    credits = np.count_nonzero(plan.sources >= 0, axis=0).tolist()
    run.clicks = credits[0]
    run.weight = sum(count / distance for distance, count in enumerate(credits, 1))
    if len(credits) > 1:
        run.weight *= 1 + REVERSE_WEIGHT
    run.alpha_click, run.alpha_cart, run.alpha_purchase = plan.rule.alphas


@dataclass
class Learning:
    recommender_id: int
    plan: Plan
    keys: BulkKeys
    afresh: bool = False
    """Start from the baseline, whatever has been learned."""
    wanted: Callable[[Longs], Flags] | None = None
    """Picks the anchors to work on, by code."""

    changed: int = 0
    newcomers: int = 0
    damaged: list[str] = field(default_factory=list)
    """Anchors left as they are, for ``repair``."""

    def changes(self, on_progress: OnProgress = ignore_progress) -> Iterator[list[Change]]:
        schedule, anchors = self._schedule()
        if self.wanted:
            anchors = anchors[self.wanted(anchors)]
        # In the order of the database's index, so that each group touches few of its pages.
        anchors = self.keys.encode(sorted(self.keys.decode(anchors))).astype(np.int64)
        for start in range(0, len(anchors), _LISTS_AT_ONCE):
            yield self._learn(anchors[start : start + _LISTS_AT_ONCE], schedule)
            on_progress(min((start + _LISTS_AT_ONCE) / len(anchors), 1))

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
                everywhere = self.keys.encode(stored)
        schedule = Schedule.of(self.plan, len(self.keys.names), related)
        touched = schedule.credited | schedule.near_a_click
        touched[everywhere] = True
        return schedule, np.flatnonzero(touched)

    def _related(self) -> tuple[Ints, Ints]:
        clicked = np.unique(self.plan.sources[:, 0])
        anchors, items = [np.zeros(0, np.int32)], [np.zeros(0, np.int32)]
        for group in np.array_split(clicked[clicked >= 0], len(clicked) // _LISTS_AT_ONCE + 1):
            names = self.keys.decode(group)
            rows, neighbours = self._baseline(names, names).pairs()
            anchors.append(group[rows])
            items.append(neighbours)
        return np.concatenate(anchors), np.concatenate(items)

    def _baseline(self, anchors: list[str], needed: list[str]) -> Lists:
        found = read_packed(BaselineList, self.recommender_id, needed)
        return to_lists([found.get(anchor) or NO_LIST for anchor in anchors], self.keys)

    def _learn(self, codes: Longs, schedule: Schedule) -> list[Change]:
        anchors = self.keys.decode(codes)
        stored: dict[str, tuple[int | None, bytes | None]] = {}
        learned: dict[str, Parts | None] = {}
        if not self.afresh:
            columns = ["id", "anchor", "packed"]
            for pk, anchor, data in database.select_in(
                AnchorList, columns, "anchor", anchors, recommender_id=self.recommender_id
            ):
                learned[anchor] = packed = unpack_or_report(AnchorList, anchor, data)
                if packed is None:
                    self.damaged.append(anchor)
                else:
                    stored[anchor] = pk, bytes(data)
        table = to_table([learned.get(anchor) or NO_LIST for anchor in anchors], self.keys)
        unlearned = [] if self.plan.rule.adaptive else [a for a in anchors if a not in learned]
        rows = np.flatnonzero([learned.get(anchor, NO_LIST) is not None for anchor in anchors])

        changed, newcomers = apply_plan(
            table, self._baseline(anchors, unlearned), rows, codes[rows], self.plan, schedule
        )

        rows = rows[changed]
        self.changed += len(rows)
        self.newcomers += newcomers
        changes = []
        for row, new in zip(rows.tolist(), from_table(table, rows, self.keys), strict=True):
            pk, previous = stored.get(anchors[row], (None, None))
            changes.append((pk, anchors[row], new, previous))
        return changes


def write_changes(run: Run, changes: Iterable[list[Change]]) -> None:
    """Needs a transaction. Deleting and inserting is quick, and the same on every database."""
    for part in changes:
        database.delete_ids(AnchorList, [change[0] for change in part if change[0]])
        database.insert(
            AnchorList,
            ["recommender_id", "run_id", "anchor", "packed", "previous"],
            [(run.recommender_id, run.pk, *change[1:]) for change in part],
        )
