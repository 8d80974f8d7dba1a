"""Which moves each list must hear of."""

from typing import NamedTuple

import numpy as np

from recency.core.jit import compiled
from recency.core.learning.plan import Plan
from recency.core.log.events import NONE
from recency.core.values import Flags, Ints, Longs

SLOTS = 8
"""A credit is ``move * SLOTS + slot``. The slot is a column of the move's sources, whose list
gains the item; past the last column it counts again, and the item's list gains the source."""


class Groups(NamedTuple):
    """The members of group ``g`` are ``members[starts[g] : starts[g + 1]]``, in their old order."""

    starts: Longs
    members: Longs


class Schedule(NamedTuple):
    credits: Groups
    """By anchor: the credits of its own list."""
    clicks: Groups
    """By item: the moves to it, which Algorithm 3 repeats in each list that holds it."""
    related: Groups
    """By anchor: the clicked anchors whose baseline holds it (Remark 4)."""

    @classmethod
    def of(cls, plan: Plan, item_count: int, related: tuple[Longs | Ints, Ints]) -> "Schedule":
        """``related`` has the anchor and the item of baseline entries, if Remark 4 applies."""
        spreading = np.flatnonzero(plan.sources[:, 0] != NONE) if plan.rule.spread else _NO_MOVES
        return cls(
            Groups(*_credits(plan.item, plan.sources, item_count)),
            _group(plan.item[spreading], spreading, item_count),
            _group(related[1], related[0].astype(np.int64), item_count),
        )

    @property
    def credited(self) -> Flags:
        return np.diff(self.credits.starts) > 0

    @property
    def near_a_click(self) -> Flags:
        return np.diff(self.related.starts) > 0


_NO_MOVES = np.zeros(0, np.int64)
UNRELATED = (_NO_MOVES, np.zeros(0, np.int32))


def _group(keys: Ints, members: Longs, count: int) -> Groups:
    starts = np.concatenate(([0], np.cumsum(np.bincount(keys, minlength=count))))
    return Groups(starts, members[np.argsort(keys, kind="stable")])


@compiled
def _credits(items: Ints, sources: Ints, item_count: int) -> tuple[Longs, Longs]:
    """A counting sort of the credits by the anchor that receives them."""
    moves, depth = sources.shape
    backwards = depth > 1
    starts = np.zeros(item_count + 1, np.int64)
    for move in range(moves):
        for slot in range(depth):
            if sources[move, slot] != NONE:
                starts[sources[move, slot] + 1] += 1
                if backwards:
                    starts[items[move] + 1] += 1
    starts = np.cumsum(starts)
    free = starts.copy()
    credits = np.empty(starts[-1], np.int64)
    for move in range(moves):
        for slot in range(depth):
            source = sources[move, slot]
            if source != NONE:
                credits[free[source]] = move * SLOTS + slot
                free[source] += 1
                if backwards:
                    credits[free[items[move]]] = move * SLOTS + depth + slot
                    free[items[move]] += 1
    return starts, credits
