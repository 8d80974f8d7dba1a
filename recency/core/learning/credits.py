"""Which moves each list must hear of."""

from typing import Any, NamedTuple, get_type_hints

import numpy as np

from recency.core.jit import allow_in_compiled, compiled
from recency.core.learning.plan import REVERSE_WEIGHT, Plan
from recency.core.log.events import NONE
from recency.core.values import Bytes, Flags, Ints, Longs


class Credits(NamedTuple):
    """Anchor ``a`` has the credits from ``starts[a]`` to ``starts[a + 1]``, in order of time."""

    starts: Longs
    move: Ints
    distance: Bytes
    """How many steps before the move the visitor was at the anchor. It is negative for the
    reverse credit, where the move led to the anchor, from an item so many steps before."""


class Click(NamedTuple):
    """What one list hears of a move."""

    move: int
    item: int
    at: int
    weight: float
    grade: int
    """Which of Algorithm 4's alphas applies."""
    direct: bool
    """Whether the move went straight from the list's anchor to the item."""
    trending: float


CLICK = np.dtype(list(get_type_hints(Click).items()), align=True)
Clicks = np.typing.NDArray[Any]
"""An array of ``CLICK`` records, which compiled code reads as it does a ``Click``."""


class Groups(NamedTuple):
    """The members of group ``g`` are ``members[starts[g] : starts[g + 1]]``, in their old order."""

    starts: Longs
    members: Longs


class Schedule(NamedTuple):
    credits: Credits
    clicks: Groups
    """By item: the moves to it, which Algorithm 3 repeats in each list that holds it."""
    related: Groups
    """By anchor: the clicked anchors whose baseline holds it (Remark 4)."""

    @classmethod
    def of(cls, plan: Plan, item_count: int, related: tuple[Longs | Ints, Ints]) -> "Schedule":
        """``related`` has the anchor and the item of baseline entries, if Remark 4 applies."""
        spreading = np.flatnonzero(plan.sources[:, 0] != NONE) if plan.rule.spread else _NO_MOVES
        return cls(
            Credits(*_credits(plan.item, plan.sources, item_count)),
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


def gather_clicks(anchor: int, plan: Plan, credits: Credits, room: Clicks) -> int:
    """Copies a list's clicks into ``room``, and returns how many there are.

    They lie all over the plan. Here the processor fetches many at once, whereas between two updates
    it would wait for each.
    """
    start, end = credits.starts[anchor], credits.starts[anchor + 1]
    for credit in range(start, end):
        move, distance, click = credits.move[credit], credits.distance[credit], room[credit - start]
        click.move, click.at, click.direct = move, plan.at[move], distance == 1
        click.item, click.weight, click.grade = plan.item[move], 1 / abs(distance), plan.grade[move]
        if distance < 0:
            click.item, click.grade = plan.sources[move, -distance - 1], 0
            click.weight *= REVERSE_WEIGHT
        if len(plan.weight):
            click.weight *= plan.weight[move]
        if click.direct and plan.rule.adaptive:
            click.trending = plan.trending[move]
    return int(end - start)


allow_in_compiled(gather_clicks)


@compiled
def _credits(items: Ints, sources: Ints, item_count: int) -> tuple[Longs, Ints, Bytes]:
    """A counting sort of the credits by the anchor that receives them."""
    both_ways = sources.shape[1] > 1
    starts = np.zeros(item_count + 1, np.int64)
    for (move, _), source in np.ndenumerate(sources):
        if source != NONE:
            starts[source + 1] += 1
            starts[items[move] + 1] += both_ways
    starts = np.cumsum(starts)
    free = starts.copy()
    moves, distances = np.empty(starts[-1], np.int32), np.empty(starts[-1], np.int8)
    for (move, column), source in np.ndenumerate(sources):
        if source != NONE:
            moves[free[source]], distances[free[source]] = move, column + 1
            free[source] += 1
            if both_ways:
                moves[free[items[move]]], distances[free[items[move]]] = move, -(column + 1)
                free[items[move]] += 1
    return starts, moves, distances
