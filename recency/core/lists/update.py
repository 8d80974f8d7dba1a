"""The arithmetic of one click on one list, for Algorithm 1, Appendix 1 and the adaptive rule.

A list is the first ``length`` places of two arrays, ``items`` and ``p``, which have room for one
more. It is kept in order, most probable first, and a tie goes to whichever got there first.
These functions are plain Python that ``kernel`` compiles.
"""

from math import exp, log

from recency.core.values import MAX_LIST_LENGTH, Floats, Ints

SURPRISE_RATE = 0.05
"""Surprise is a running mean over about the last twenty clicks."""

LEAST_SURPRISE = 0.02
GREATEST_SURPRISE = 0.95
"""Bounds on the belief in the trend, so that neither side can be ruled out for good."""

FORGETTING = 0.05
"""The share of its evidence that a wholly surprised list gives up with each click."""


def max_entropy_alpha(p: Floats, length: int, place: int) -> float:
    """Lemma 1: the alpha that leaves the most entropy after a click on ``place``.

    A place past the end is a newcomer, and gives Corollary 1. For an item that already has more
    than its unbiased share the formula passes 1, and a click must not demote it: alpha is then 1.
    """
    q = c = 0.0
    for other in range(length):
        if other != place and p[other] > 0:
            q += p[other]
            c += p[other] * log(p[other])
    return min(1.0, 1 / (q + exp(c / q))) if q > 0 else 1.0


def bottom_alpha(p: Floats, length: int) -> float:
    """The alpha that gives a newcomer half the weight of the last entry."""
    return float(1 / (1 + p[length - 1] / 2))


def find(items: Ints, length: int, item: int) -> int:
    """The item's place, which for a newcomer is ``length``."""
    for place in range(length):
        if items[place] == item:
            return place
    return length


def click(
    items: Ints, p: Floats, length: int, item: int, place: int, alpha: float, epsilon: float
) -> int:
    """``P -> alpha P + (1 - alpha) delta``. Returns the list's new length.

    The first three cases of Algorithm 1 differ only in their alpha, and the fourth is ``prune``.
    """
    if place == length:
        p[place] = 0.0
        length += 1
    for other in range(length):
        p[other] *= alpha
    raised = p[place] + (1 - alpha)
    while place > 0 and p[place - 1] < raised:
        items[place] = items[place - 1]
        p[place] = p[place - 1]
        place -= 1
    items[place] = item
    p[place] = raised
    return prune(p, length, epsilon)


def prune(p: Floats, length: int, epsilon: float) -> int:
    """Case 4 of Algorithm 1, and the cap on length. Returns how many entries stay."""
    kept = min(length, MAX_LIST_LENGTH)
    while kept > 0 and p[kept - 1] < epsilon:
        kept -= 1
    if kept == length:
        return kept
    total = 0.0
    for place in range(kept):
        total += p[place]
    if kept == 0:
        # A long, flat list can fall below epsilon all at once. Keep as much of it as will fit.
        while kept < min(length, MAX_LIST_LENGTH) and p[kept] >= epsilon * (total + p[kept]):
            total += p[kept]
            kept += 1
    for place in range(kept):
        p[place] /= total
    return kept


def next_surprise(surprise: float, own: float, trending: float) -> float:
    """How much better the trend explains a list's recent clicks than the list does, from 0 to 1.

    One step of online expectation-maximisation for the mixture of the two, given the probability
    that each gave to the clicked item.
    """
    belief = min(max(surprise, LEAST_SURPRISE), GREATEST_SURPRISE)
    either = belief * trending + (1 - belief) * own
    if either == 0:
        return surprise
    return surprise + SURPRISE_RATE * (belief * trending / either - surprise)


def faded_evidence(evidence: float, idle: int, period: float, memory: float) -> float:
    """Evidence halves every period, and is capped at the memory."""
    if idle > 0:
        evidence *= 2.0 ** (-idle / period)
    return min(evidence, memory)
