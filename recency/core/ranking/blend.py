"""What an anchor serves: its learned list, its baseline and the trend, made into one.

Plain NumPy for the web process; ``learner`` compiles the same function for the replay.
"""

from collections import Counter
from collections.abc import Hashable, Iterable
from itertools import chain
from typing import TypeVar

import numpy as np

from recency.core.lists.packing import PackedList
from recency.core.lists.tuning import Tuning
from recency.core.lists.update import prune
from recency.core.log.events import Keys
from recency.core.values import Entries, Floats, Ints

BASELINE_EVIDENCE = 3.0
TREND_EVIDENCE = 5.0
"""What each prior counts for, in clicks. Both fade as a list gathers evidence of its own."""

TREND_WINDOW = 1000
"""The trend is each item's share of this many latest clicks."""

TREND_LENGTH = 50

Item = TypeVar("Item", bound=Hashable)
Part = tuple[Ints, Floats]


def trending(latest: Iterable[Item]) -> list[tuple[Item, float]]:
    """The head of the trend. One click makes no trend, and a short window makes a faint one."""
    counts = Counter(latest).most_common(TREND_LENGTH)
    return [(item, count / TREND_WINDOW) for item, count in counts if count > 1]


def blend(
    anchor: int,
    learned: Part,
    baseline: Part,
    trend: Part,
    evidence: float,
    surprise: float,
    adaptive: bool,
    epsilon: float,
    scratch: Floats,
) -> Part:
    """The served list. ``scratch`` has a zero for every item, and is left so."""
    if adaptive:
        total = evidence + BASELINE_EVIDENCE + TREND_EVIDENCE
        # Squared, so that the mild surprise of a steady shop costs it nothing.
        steady = 1 - surprise**2
        scratch[learned[0]] += steady * evidence / total * learned[1]
        scratch[baseline[0]] += steady * BASELINE_EVIDENCE / total * baseline[1]
        scratch[trend[0]] += (1 - steady + steady * TREND_EVIDENCE / total) * trend[1]
        scratch[anchor] = 0.0
        items = np.concatenate((learned[0], baseline[0], trend[0]))
        p, start = np.empty(len(items)), 0
        for part in (learned[0], baseline[0], trend[0]):  # An item counts where it first stands.
            p[start : start + len(part)] = scratch[part]
            scratch[part] = 0.0
            start += len(part)
        order = np.argsort(-p, kind="mergesort")[: np.count_nonzero(p)]
        items, p = items[order], p[order] / p.sum()
    else:
        items, p = learned if len(learned[0]) else baseline
        p = p.copy()
    kept = prune(p, len(p), epsilon)
    return items[:kept], p[:kept]


def blend_entries(
    anchor: str, learned: PackedList, baseline: Entries, trend: Entries, tuning: Tuning
) -> Entries:
    """``blend``, for lists with keys."""
    parts = list(map(dict, (learned.entries, baseline, trend if tuning.adaptive else [])))
    keys = Keys(dict.fromkeys(chain([anchor], *parts)))
    own, prior, popular = ((keys.encode(part), np.fromiter(part.values(), float)) for part in parts)
    items, p = blend(
        0,
        own,
        prior,
        popular,
        learned.evidence,
        learned.surprise,
        tuning.adaptive,
        tuning.epsilon,
        np.zeros(len(keys.names)),
    )
    return list(zip(keys.decode(items), p.tolist(), strict=True))
