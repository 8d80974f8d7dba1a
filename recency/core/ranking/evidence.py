"""Thin evidence counts for little: what was known of a product beforehand is worth some moves.

A move counts one. Shared orders and the shop's own picks are given a worth in moves here, and names
in ``signals``. So they lead until shoppers have made more moves than that.
"""

from collections.abc import Collection, Iterable, Mapping, Sequence

import numpy as np

from recency.core.lists.packing import PackedList
from recency.core.ranking.signals import GROWN, OwnLists
from recency.core.values import Entries, Floats, Ints

OFTEN = 2
"""The orders that two products must share to be often bought together."""

_ORDER_MOVES = 2.0
"""The moves that a list's weight of one stands for. An order of four lines is then one move."""

_MOST_ORDER_MOVES = 8.0
"""However much they sell together, so many moves overtake an anchor's best companion."""

_COMPANIONS = 20
_NAME_ORDERS = 8.0
"""For bought together, all the neighbours by words weigh as much as this in orders."""

_PICK_MOVES = 3.0
"""What the shop's first pick is worth. The seventh is worth one move."""


def surely_often(packed: PackedList) -> tuple[str, ...]:
    """For a list that an earlier release stored: the entries that no one order could explain."""
    one_order = 0.5**0.5 * (1 + 1e-6)
    return tuple(item for item, p in packed.entries if p * packed.evidence > one_order)


def bought_together(
    anchors: Iterable[tuple[PackedList, PackedList]], common: Mapping[str, float]
) -> list[str]:
    """Ranks products by the anchors' orders, and by their names while those orders are few.

    Each anchor comes as its list of orders and its neighbours by words.
    """
    scores: dict[str, float] = {}
    for orders, words in anchors:
        trust = orders.evidence / (orders.evidence + _NAME_ORDERS)
        for packed, weight in ((orders, trust), (words, 1 - trust)):
            for item, p in packed.entries:
                scores[item] = scores.get(item, 0) + weight * p
    for item in common.keys() & scores.keys():
        scores[item] *= _own_part(common[item])
    return sorted(scores, key=scores.__getitem__, reverse=True)


def moves_from_orders(
    orders: PackedList, often: Collection[str], common: Mapping[str, float]
) -> dict[str, float]:
    """The anchor's best companions, each with the moves that its shared orders are worth."""
    entries, often = orders.entries, set(often)
    total = min(_ORDER_MOVES * orders.evidence, _MOST_ORDER_MOVES / entries[0][1])
    entries.sort(key=lambda entry: entry[0] not in often)
    worth = {}
    for item, p in entries[:_COMPANIONS]:
        # Old orders fade, but one visitor must not overtake what two have bought.
        moves = max(total * p, OFTEN if item in often else 0)
        worth[item] = moves * _own_part(common.get(item, 0))
    return worth


def with_moves(own: OwnLists, items: Ints, moves: Floats) -> OwnLists:
    """The lists as if these moves had been made too. They fade as real ones come."""
    moves = moves * (GROWN / (GROWN + own.evidence))
    learned, p = own.learned
    evidence = own.evidence + float(moves.sum())
    both = np.append(learned, items), np.append(p * own.evidence, moves) / (evidence or 1)
    return own._replace(learned=both, evidence=evidence)


def with_picks(ranking: Entries, evidence: float, picks: Sequence[str]) -> list[str]:
    """Merges the shop's own picks into a ranking that rests on so much ``evidence``."""
    moves = {item: _PICK_MOVES**2 / (_PICK_MOVES + place) for place, item in enumerate(picks)}
    for item, p in ranking:
        moves[item] = moves.get(item, 0) + evidence * p
    return sorted(moves, key=moves.__getitem__, reverse=True)


def _own_part(share: float) -> float:
    """What shared orders count for, of a product that is in this share of all the others too.

    Gift wrap that goes into half the orders keeps an eighth.
    """
    return (1 - share) ** 3
