"""What a visitor's latest events say, as the blend takes it.

Plain NumPy for the web process; ``learning.ranker`` compiles the same code for the replay.
"""

from typing import NamedTuple

import numpy as np

from recency.core.clock import DAY, VISIT_GAP
from recency.core.values import Bytes, Flags, Floats, Ints, Kind, Longs

HISTORY_LENGTH = 200
"""The events of a visitor that a shelf reads."""

LENDERS = 20
"""The latest products of a history whose lists count."""

JUST_BOUGHT = DAY
"""For this long, what a visitor has bought is not offered to them."""

_CART, _PURCHASE = int(Kind.CART), int(Kind.PURCHASE)


class History(NamedTuple):
    """A visitor's events, the latest first."""

    items: Ints
    ages: Longs
    """Microseconds before the shelf is asked for."""
    kinds: Bytes

    @classmethod
    def of_views(cls, items: Ints) -> "History":
        """A visit that is going on, given in the order that it was made."""
        count = len(items)
        return cls(items[::-1], np.zeros(count, np.int64), np.full(count, Kind.VIEW, np.int8))


class Visit(NamedTuple):
    anchors: Ints
    shares: Floats
    """How much each anchor counts. They sum to one."""
    recent: Ints
    """The history's other products, each once, the latest first."""
    length: int
    """How many of those were seen in the visit that is going on."""
    now: Ints
    earlier: Ints
    """The product of each event of this visit, and of earlier ones."""
    carted: Ints
    barred: Ints
    """Never offered: the anchors, and what was just bought."""

    @classmethod
    def at(cls, anchors: Ints) -> "Visit":
        """Of a visitor of whom nothing is known."""
        none, shares = anchors[:0], np.full(len(anchors), 1 / len(anchors))
        return cls(anchors, shares, none, 0, none, none, none, anchors)


def visit_of(anchors: Ints, history: History, scratch: Ints) -> Visit:
    """There is at least one anchor. ``scratch`` has a place for every item's code."""
    items, ages, kinds = history
    now = going_on(ages)
    everything = np.concatenate((anchors, items))
    fresh = (first_places(everything, scratch) == np.arange(len(everything)))[len(anchors) :]
    return Visit(
        anchors,
        np.ones(len(anchors)) / len(anchors),
        items[fresh],
        int(np.sum(fresh & now)),
        items[now],
        items[~now],
        items[now & (kinds == _CART)],
        np.concatenate((anchors, items[(ages < JUST_BOUGHT) & (kinds == _PURCHASE)])),
    )


def going_on(ages: Longs) -> Flags:
    """Which of a history's events are of the visit that has not ended."""
    pauses = ages - np.concatenate((np.zeros(1, np.int64), ages))[:-1] > VISIT_GAP
    return np.cumsum(pauses) == 0  # type: ignore[no-any-return]


def lenders_of(visit: Visit) -> Ints:
    """The products whose lists the blend needs, in the order that it needs them."""
    return np.concatenate((visit.anchors, visit.recent[:LENDERS]))


def first_places(items: Ints, scratch: Ints) -> Ints:
    """For each of the items, the place where it first stands. Far quicker than sorting them."""
    scratch[items[::-1]] = np.arange(len(items)).astype(np.int32)[::-1]
    return scratch[items]
