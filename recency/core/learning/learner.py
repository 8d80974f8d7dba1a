"""A whole recommender in memory, for the plugin, the replay and the simulations."""

import numpy as np

from recency.core.learning.credits import UNRELATED, Schedule
from recency.core.learning.kernel import apply_plan
from recency.core.learning.plan import Planner
from recency.core.lists.table import Lists, Table
from recency.core.lists.tuning import Tuning
from recency.core.log.events import Events, Keys
from recency.core.log.moves import Moves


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
