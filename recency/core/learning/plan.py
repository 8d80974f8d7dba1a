"""The part of a run that looks at all its events together. After it, lists are independent."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from recency.core import clock
from recency.core.jit import compiled
from recency.core.learning.alpha import Three, alphas, click_weights
from recency.core.learning.traffic import WINDOW_DAYS, Traffic
from recency.core.lists.tuning import Insertion, Tuning
from recency.core.log.events import NONE, Events, Keys
from recency.core.log.moves import Moves, organic_moves, shelf_clicks
from recency.core.values import ADAPTIVE_DEPTH, Bytes, Flags, Floats, Ints, Kind, Longs

REVERSE_WEIGHT = 0.2
"""A move from A to B says this much about B's list, as a share of what it says about A's."""

TREND_WINDOW = 1000
"""A list's surprise is measured against each item's share of this many latest clicks."""


class Rule(NamedTuple):
    """A tuning as the kernel takes it, with this run's alphas."""

    adaptive: bool
    alphas: Three
    weights: Three
    period: float
    memory: float
    epsilon: float
    bottom: bool
    spread: float
    related_only: bool
    crowded: bool = False
    """For lists that hear of far more items than they hold: an item that leaves takes its share of
    the evidence with it. Left to the others, that share would soon keep every newcomer out."""

    @classmethod
    def of(cls, tuning: Tuning, alphas: Three, weights: Three) -> "Rule":
        return cls(
            tuning.adaptive,
            alphas,
            weights,
            float(tuning.period_days * clock.DAY),
            float(tuning.memory),
            float(tuning.epsilon),
            tuning.insertion == Insertion.BOTTOM,
            float(tuning.spread_strength if tuning.spread else 0),
            bool(tuning.spread_related_only),
        )


class Plan(NamedTuple):
    """A run's moves, with all that the kernel needs to know about each."""

    at: Longs
    item: Ints
    sources: Ints
    grade: Bytes
    """Which of the three alphas applies."""
    trending: Floats
    """The item's share of the trend just before the move. Only the adaptive rule has it."""
    rule: Rule
    weight: Floats = np.zeros(0)
    """Empty where all moves weigh the same, as all but the pairs of an order do."""


def moves_of(events: Events, tuning: Tuning, earlier: Events | None = None) -> Moves:
    """``earlier`` are applied events whose visits may go on in ``events``."""
    if not tuning.organic:
        return shelf_clicks(events)
    depth = ADAPTIVE_DEPTH if tuning.adaptive else 1
    if earlier is None or not earlier.size:
        return organic_moves(events, depth)
    both = Events.join([earlier, events])
    order = np.argsort(both.at, kind="stable")
    return organic_moves(both.take(order), depth, fresh=order >= earlier.size)


@dataclass
class Planner:
    """Holds what one run hands to the next, other than the lists."""

    keys: Keys
    traffic: Traffic = field(default_factory=Traffic)
    trend: Ints = field(default_factory=lambda: np.zeros(0, np.int32))
    carted: dict[int, int] = field(default_factory=dict)
    bought: dict[int, int] = field(default_factory=dict)

    def plan(self, events: Events, moves: Moves, tuning: Tuning) -> Plan:
        """``events`` are the run's new events, in order of time."""
        # A wrong clock must not age every list, or end the trailing window in the future.
        if events.size and events.at[-1] > (now := clock.now()):
            events = events._replace(at=np.minimum(events.at, now))
            moves = moves._replace(at=np.minimum(moves.at, now))
        anchored: Flags = moves.anchor != NONE
        direct = slice(None) if anchored.all() else anchored  # A slice copies nothing.
        self.traffic.add(events, moves.at[direct], moves.anchor[direct], self.keys)

        trending = np.zeros(len(moves.at) if tuning.adaptive else 0)
        if tuning.adaptive:
            trending[direct] = _shares(self.trend, moves.item[direct], len(self.keys.names))
        # Shelf clicks alone would make a trend of whatever the shelves already show.
        latest = moves.item[direct] if tuning.organic else events.item
        self.trend = np.concatenate((self.trend, latest[-TREND_WINDOW:]))[-TREND_WINDOW:]

        rule, grades = self.algorithm_4(events, tuning)
        return Plan(moves.at, moves.item, moves.sources, grades[moves.item], trending, rule)

    def algorithm_4(self, events: Events, tuning: Tuning) -> tuple[Rule, Bytes]:
        """The run's three alphas, and for each item which of them a click on it uses."""
        grades = np.zeros(len(self.keys.names), np.int8)
        # Step 1: keep up the lists of recently carted and recently bought items.
        if tuning.weigh_purchases:
            self.carted = self._recent(self.carted, events, Kind.CART)
            self.bought = self._recent(self.bought, events, Kind.PURCHASE)
        # Step 2: an alpha for each kind of event, from its rate.
        rates = self.traffic.rates()
        rule = Rule.of(tuning, alphas(tuning, rates), click_weights(tuning, rates))
        # Step 3: a click on such an item takes the alpha of its kind.
        if tuning.weigh_purchases:
            grades[list(self.carted)] = 1
            grades[list(self.bought)] = 2
        return rule, grades

    def _recent(self, known: dict[int, int], events: Events, kind: Kind) -> dict[int, int]:
        """The items with such an event in the trailing window."""
        since = self.traffic.last - WINDOW_DAYS * clock.DAY
        new = events.take((events.kind == kind) & (events.at >= since))
        recent = {item: at for item, at in known.items() if at >= since}
        for item, at in zip(new.item.tolist(), new.at.tolist(), strict=True):
            recent[item] = max(at, recent.get(item, at))
        return recent

    def to_json(self) -> dict[str, Any]:
        names = self.keys.names
        return {
            "traffic": self.traffic.to_json(),
            "trend": self.keys.decode(self.trend),
            "sales": [
                {names[item]: at for item, at in recent.items()}
                for recent in (self.carted, self.bought)
            ],
        }

    @classmethod
    def from_json(cls, keys: Keys, traffic: Any, trend: Any, sales: Any) -> "Planner":
        carted, bought = (
            {keys[item]: at for item, at in recent.items()} for recent in sales or [{}, {}]
        )
        return cls(keys, Traffic.from_json(traffic), keys.encode(trend), carted, bought)


@compiled
def _shares(window: Ints, items: Ints, item_count: int) -> Floats:
    """Each item's share of the clicks in the trend's window just before its own."""
    stream = np.concatenate((window, items))
    counts = np.zeros(item_count, np.int32)
    shares = np.empty(len(stream))
    for index in range(len(stream)):
        shares[index] = counts[stream[index]] / TREND_WINDOW
        counts[stream[index]] += 1
        if index >= TREND_WINDOW:
            counts[stream[index - TREND_WINDOW]] -= 1
    return shares[len(window) :]
