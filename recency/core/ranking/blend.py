"""The one ranking function, for shelves, the plugin and the replay.

Plain NumPy for the web process; ``learning.ranker`` compiles the same code for the replay.
"""

from typing import NamedTuple

import numpy as np

from recency.core.lists.tuning import Tuning
from recency.core.lists.update import prune
from recency.core.ranking.signals import CANDIDATES, OwnLists, Part, Popular, candidates_of
from recency.core.ranking.visits import Visit, first_places
from recency.core.ranking.weights import Weights, inputs_of, scores_of
from recency.core.values import Floats, Ints


class Blend(NamedTuple):
    """What all the shelves of a shop are ranked by."""

    weights: Weights
    popular: Popular
    adaptive: bool
    """Under the paper's rules nothing is blended."""
    epsilon: float
    candidates: int

    @classmethod
    def of(cls, tuning: Tuning, weights: Weights, popular: Popular) -> "Blend":
        return cls(weights, popular, tuning.adaptive, float(tuning.epsilon), CANDIDATES)


def rank(visit: Visit, lists: list[OwnLists], blend: Blend, scratch: Ints) -> Part:
    """What the visitor may go to next, with probabilities, the likeliest first.

    ``lists`` are those of ``lenders_of(visit)``, and ``scratch`` has a place for every item's code.
    """
    if not blend.adaptive:
        return _papers_list(visit.shares, lists, blend.epsilon, scratch)
    items, signals = candidates_of(visit, lists, blend.popular, blend.candidates, scratch)
    if not len(items):
        return items, np.zeros(0)
    scores = scores_of(inputs_of(signals), blend.weights)
    order = np.argsort(-scores, kind="mergesort")
    odds = np.exp(scores[order] - scores[order[0]])
    return items[order], odds / odds.sum()


def as_list(ranking: Part, epsilon: float) -> Part:
    """A ranking as lists are given out: no longer than a list, and with nothing below epsilon."""
    p = ranking[1].copy()
    kept = prune(p, len(p), epsilon)
    return ranking[0][:kept], p[:kept]


def _papers_list(shares: Floats, lists: list[OwnLists], epsilon: float, scratch: Ints) -> Part:
    """An anchor's own list, which is its baseline until its first click. Several are averaged."""
    items, p = np.zeros(0, np.int32), np.zeros(0)
    for place, share in enumerate(shares):
        own = lists[place]
        own_items, own_p = as_list(own.learned if len(own.learned[0]) else own.baseline, epsilon)
        items, p = np.concatenate((items, own_items)), np.concatenate((p, share * own_p))
    if len(shares) == 1 or not len(items):
        return items, p
    sums = np.bincount(first_places(items, scratch), p, len(items)) / p.sum()
    order = np.argsort(-sums, kind="mergesort")[: np.count_nonzero(sums)]
    return items[order], sums[order]
