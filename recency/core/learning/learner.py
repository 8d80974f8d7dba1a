"""A whole recommender in memory, for the plugin, the replay and the simulations."""

import numpy as np

from recency.core.jit import compiled
from recency.core.learning.credits import UNRELATED, Schedule
from recency.core.learning.kernel import apply_plan
from recency.core.learning.plan import Planner
from recency.core.lists.table import Lists, Table
from recency.core.lists.tuning import Tuning
from recency.core.log.events import Events, Keys
from recency.core.log.moves import Moves
from recency.core.ranking.blend import Part, blend, trending
from recency.core.values import MAX_LIST_LENGTH, Ints, Longs

_blend = compiled(blend)


class Learner:
    """Row ``a`` of its tables is the list of the item with code ``a``."""

    def __init__(self, keys: Keys, tuning: Tuning) -> None:
        self.tuning = tuning
        self.size = len(keys.names)
        self.planner = Planner(keys)
        self.table = Table.empty(self.size)
        self.baseline = Lists.empty(self.size)

    def learn(self, events: Events, moves: Moves) -> None:
        """One run."""
        plan = self.planner.plan(events, moves, self.tuning)
        filtered = self.tuning.spread and self.tuning.spread_related_only
        related = UNRELATED
        if filtered:
            clicked = np.unique(moves.anchor[moves.anchor >= 0])
            rows, items = self.baseline.take(clicked).pairs()
            related = clicked[rows].astype(np.int64), items
        schedule = Schedule.of(plan, self.size, related)
        if self.tuning.spread and not filtered:
            anchors = np.arange(self.size)
        else:
            anchors = np.flatnonzero(schedule.credited | schedule.near_a_click)
        apply_plan(self.table, self.baseline, anchors, anchors, plan, schedule)

    def serve(self, anchors: Ints | Longs, width: int = MAX_LIST_LENGTH) -> Lists:
        """The head of each anchor's served list, a row for each."""
        head = trending(self.planner.trend.tolist()) if self.tuning.adaptive else []
        trend = (
            np.array([item for item, _ in head], np.int32),
            np.array([p for _, p in head], float),
        )
        served = Lists.empty(len(anchors), width)
        _serve(
            self.table,
            self.baseline,
            trend,
            anchors.astype(np.int64),
            self.tuning.adaptive,
            float(self.tuning.epsilon),
            served,
        )
        return served


@compiled
def _serve(
    table: Table,
    baseline: Lists,
    trend: Part,
    anchors: Longs,
    adaptive: bool,
    epsilon: float,
    served: Lists,
) -> None:
    learned = table.lists
    scratch = np.zeros(len(learned.length))
    for row, anchor in enumerate(anchors):
        own, prior = learned.length[anchor], baseline.length[anchor]
        items, p = _blend(
            anchor,
            (learned.items[anchor, :own], learned.p[anchor, :own]),
            (baseline.items[anchor, :prior], baseline.p[anchor, :prior]),
            trend,
            table.evidence[anchor],
            table.surprise[anchor],
            adaptive,
            epsilon,
            scratch,
        )
        length = served.length[row] = min(len(items), served.items.shape[1])
        for place in range(length):
            served.items[row, place], served.p[row, place] = items[place], p[place]
