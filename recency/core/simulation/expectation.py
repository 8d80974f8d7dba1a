"""Appendix 2: what Algorithm 1 gives on average when shoppers' interest changes in steps."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from recency.core.values import Floats


def expected_list(
    alpha: float, start: ArrayLike, phases: Sequence[tuple[int, ArrayLike]]
) -> Floats:
    """Remark 7: the mean list after each phase's number of clicks, drawn from its distribution."""
    expected = np.asarray(start, np.float64)
    for clicks, distribution in phases:
        kept = alpha**clicks
        expected = kept * expected + (1 - kept) * np.asarray(distribution, np.float64)
    return expected


def recency_boost(alpha: float, earlier: int, later: int, *, approximate: bool = False) -> float:
    """Equation 10: the weight of the ``later`` clicks in a list, over that of the ``earlier``.

    A counter would give ``later / earlier``. The approximation holds while alpha is near 1.
    """
    ratio = later / earlier if approximate else (1 - alpha**later) / (1 - alpha**earlier)
    return ratio / alpha**later


def click_boost(alpha: float, probability: float) -> float:
    """The factor by which one click raises an item: the lower it stood, the larger."""
    return alpha + (1 - alpha) / probability
