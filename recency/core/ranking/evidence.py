"""Thin evidence counts for little: what was known of a product beforehand is worth some moves.

A move counts one. Shared orders and the shop's own picks are given a worth in moves here, and names
in ``signals``. So they lead until shoppers have made more moves than that.
"""

from collections.abc import Collection, Iterable, Mapping, Sequence
from itertools import islice
from math import inf, sqrt
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from recency.core.clock import DAY
from recency.core.lists.packing import PackedList
from recency.core.ranking.signals import GROWN, OwnLists
from recency.core.values import Entries, Floats, Ints

OFTEN = 2
"""The orders that two products must share to be often bought together."""

ORDER_HALF_LIFE = 60 * DAY

_ORDER_MOVES = 2.0
"""The moves that a list's weight of one stands for. An order of four lines is then one move."""

_MOST_ORDER_MOVES = 8.0
"""However much they sell together, so many moves overtake an anchor's best companion."""

_COMPANIONS = 20

_PRIOR_WEIGHT = 8.0
"""For bought together, what is known without the anchor's orders weighs as much as this of them."""

_BY_NAME = 0.7
"""The share of that which goes by names. The rest goes by sales."""

_BEST_SELLERS = 10

_PICK_MOVES = 3.0
"""What the shop's first pick is worth. The seventh is worth one move."""


class Sales(NamedTuple):
    """What the whole shop sells."""

    counts: Mapping[str, float]
    """By product, the highest first."""
    total: float


def surely_often(packed: PackedList) -> tuple[str, ...]:
    """For a list that an earlier release stored: the entries that no one order could explain."""
    one_order = 0.5**0.5 * (1 + 1e-6)
    return tuple(item for item, p in packed.entries if p * packed.evidence > one_order)


def bought_together(
    anchors: Iterable[tuple[PackedList, PackedList]], sales: Sales
) -> dict[str, float]:
    """Scores products by the anchors' orders, and while those are few, by names and by sales.

    Each anchor comes as its list of orders and its neighbours by words.
    """
    scores, by_sales = dict.fromkeys(islice(sales.counts, _BEST_SELLERS), 0.0), 0.0
    for orders, words in anchors:
        doubt = _PRIOR_WEIGHT / (orders.evidence + _PRIOR_WEIGHT)
        for item, p in orders.entries:
            scores[item] = scores.get(item, 0) + (1 - doubt) * p
        for item, p in _alike_and_selling(words, sales):
            scores[item] = scores.get(item, 0) + doubt * _BY_NAME * p
        by_sales += doubt * (1 - _BY_NAME) / (sales.total or 1)
    for item in scores:
        scores[item] += by_sales * sales.counts.get(item, 0)
    return scores


def _alike_and_selling(words: PackedList, sales: Sales) -> Entries:
    """The neighbours by words, with shares that also go by the root of their sales."""
    entries = [(item, p * sqrt(1 + sales.counts.get(item, 0))) for item, p in words.entries]
    total = sum(p for _, p in entries)
    return [(item, p / total) for item, p in entries]


def moves_from_orders(orders: PackedList, often: Collection[str], now: int) -> dict[str, float]:
    """The anchor's best companions, each with the moves that its shared orders are worth."""
    entries, often = orders.entries, set(often)
    evidence = orders.evidence * 2 ** (min(orders.clicked_at - now, 0) / ORDER_HALF_LIFE)
    total = min(_ORDER_MOVES * evidence, _MOST_ORDER_MOVES / entries[0][1])
    entries.sort(key=lambda entry: entry[0] not in often)
    worth = {}
    for item, p in entries[:_COMPANIONS]:
        # Old orders fade, but one visitor must not overtake what two have bought.
        worth[item] = max(total * p, OFTEN if item in often else 0)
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


def less_chance(scores: Mapping[str, float], shares: Mapping[str, float]) -> Entries:
    """Ranks by the scores, after a discount for what is in such a share of all orders anyway.

    Such a product keeps half its score at a quarter, and a seventeenth at half. It never leads.
    """
    discounted = dict(scores)
    if by_chance := shares.keys() & scores.keys():
        best = max((score for item, score in scores.items() if item not in shares), default=inf)
        for item in by_chance:
            discounted[item] = min(scores[item] / (1 + (4 * shares[item]) ** 4), 0.99 * best)
    return sorted(discounted.items(), key=itemgetter(1), reverse=True)
