"""Bought together: each line of an order counts as a click under each of its other lines.

The clicks go through the same kernel as a shelf's, under one rule whatever the tuning.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from recency.core import clock
from recency.core.learning.credits import UNRELATED, Schedule
from recency.core.learning.kernel import apply_plan
from recency.core.learning.plan import Plan, Rule
from recency.core.lists.table import Lists, Table
from recency.core.lists.tuning import Tuning
from recency.core.log.events import Keys
from recency.core.ranking.evidence import ORDER_HALF_LIFE
from recency.core.values import Flags, Ints, Longs

MOST_PARTNERS = 50
"""In a longer order, each line is paired with a sample of so many others."""

_TUNING = Tuning(period_days=ORDER_HALF_LIFE / clock.DAY)
_RULE = Rule.of(_TUNING, (0.0, 0.0, 0.0), (1.0, 1.0, 1.0))._replace(crowded=True)

_LINES_AT_ONCE = 10_000
_ITEMS = 2**31


class Lines(NamedTuple):
    """Purchases, each with a number that stands for its order."""

    at: Longs
    order: Longs
    item: Ints
    fresh: Flags
    """False for a line that an earlier run applied, and that is here for its order's new lines."""

    @classmethod
    def join(cls, parts: Sequence["Lines"]) -> "Lines":
        empty = (np.zeros(0, kind) for kind in (np.int64, np.int64, np.int32, np.bool_))
        return cls(*map(np.concatenate, zip(empty, *parts, strict=True)))

    def take(self, which: Flags | Longs) -> "Lines":
        return Lines._make(column[which] for column in self)


class Taught(NamedTuple):
    changed: Longs
    """The rows of the lists that have changed."""
    repeated_rows: Longs
    repeated_items: Longs
    """The entries that an order has added to, and that another order had given before."""


class Orders:
    """Lines, sorted into their orders and by time."""

    def __init__(self, lines: Lines, keys: Keys) -> None:
        self._keys, self._lines = keys, _shuffled(lines, keys)
        order = self._lines.order
        starts = np.flatnonzero(np.append(True, order[1:] != order[:-1]))
        sizes = np.diff(starts, append=len(order))
        # For each line, where its order starts and how long it is.
        self._start, self._size = np.repeat(starts, sizes), np.repeat(sizes, sizes)
        self.anchors = np.unique(self._lines.item[self._size > 1]).astype(np.int64)

    def teach(self, table: Table, anchors: Longs) -> Taught:
        """Apply the orders to the lists of ``anchors``, which are the table's rows."""
        rows, item_count = np.arange(len(anchors)), len(self._keys.names)
        row_of = np.zeros(item_count, np.int64)
        row_of[anchors] = rows
        changed, repeated = np.zeros(len(rows), np.bool_), np.zeros(0, np.int64)
        held = _pair_codes(*table.lists.pairs())
        lines = np.flatnonzero(np.isin(self._lines.item, anchors))
        for first in range(0, len(lines), _LINES_AT_ONCE):
            plan = self._plan(lines[first : first + _LINES_AT_ONCE])
            schedule = Schedule.of(plan, item_count, UNRELATED)
            changed |= apply_plan(table, Lists.empty(0), rows, anchors, plan, schedule)[0]
            heard = _pair_codes(row_of[plan.sources[:, 0]], plan.item)
            repeated = np.union1d(repeated, _twice(held, heard))
            held = _pair_codes(*table.lists.pairs())
            repeated = _twice(held, repeated)
        return Taught(np.flatnonzero(changed), *np.divmod(repeated, _ITEMS))

    def _plan(self, lines: Longs) -> Plan:
        """Pairs each line with those that follow it, going round to the order's start."""
        at, _, item, fresh = self._lines
        counts = np.minimum(self._size[lines] - 1, MOST_PARTNERS)
        line = np.repeat(lines, counts)
        ahead = 1 + np.arange(len(line)) - np.repeat(np.cumsum(counts) - counts, counts)
        start, size = self._start[line], self._size[line]
        partner = start + (line - start + ahead) % size
        new = fresh[line] | fresh[partner]
        line, partner, size = line[new], partner[new], size[new]
        return Plan(
            at=np.minimum(at[line], clock.now()),
            item=item[partner],
            sources=item[line].reshape(-1, 1),
            grade=np.zeros(len(line), np.int8),
            trending=np.zeros(len(line)),
            rule=_RULE,
            weight=1 / np.sqrt(size),  # Two products in a long order say less of each other.
        )


def _pair_codes(rows: Longs, items: Ints) -> Longs:
    return rows * _ITEMS + items


def _twice(some: Longs, others: Longs) -> Longs:
    """The codes that the two together hold more than once, in order."""
    both = np.sort(np.append(some, others))
    return np.compress(both[1:] == both[:-1], both[1:])


def _shuffled(lines: Lines, keys: Keys) -> Lines:
    """Each order's products once, at the time of its last line, in an order drawn from their keys.

    So nothing depends on how the lines were listed, and each long order samples other pairs.
    """
    orders, order = np.unique(lines.order, return_inverse=True)
    items, item = np.unique(lines.item, return_inverse=True)
    ended = np.full(len(orders), np.iinfo(np.int64).min)
    np.maximum.at(ended, order, lines.at)
    lines = lines._replace(at=ended[order])
    draw = (keys.long_hashes(items)[item] ^ lines.order) * 0x5851F42D4C957F2D
    lines = lines.take(np.lexsort((lines.fresh, draw, lines.order, lines.at)))
    first = np.ones(len(draw), np.bool_)
    first[1:] = (lines.order[1:] != lines.order[:-1]) | (lines.item[1:] != lines.item[:-1])
    return lines.take(first)
