"""95% confidence intervals for what a replay measures."""

from math import sqrt
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from recency.core.values import Floats, Longs


class Estimate(NamedTuple):
    value: float
    low: float
    high: float

    def fields(self, name: str) -> dict[str, object]:
        return {name: self.value, f"{name}_interval": [self.low, self.high]}


def mean_of(values: Floats, groups: Longs | None = None, least: float = 0) -> Estimate:
    """The mean of values up to 1. Those of one group, a visitor say, may be dependent."""
    mean = float(values.mean()) if len(values) else 0.0
    groups = np.unique(np.arange(len(values)) if groups is None else groups, return_inverse=True)[1]
    residuals = np.bincount(groups, values - mean)
    count = len(residuals)
    if count < 2:
        return Estimate(mean, least, 1.0)
    error = sqrt(residuals @ residuals * count / (count - 1)) / len(values)
    margin = float(stdtrit(count - 1, 0.975)) * error
    return Estimate(mean, max(mean - margin, least), min(mean + margin, 1.0))


def gain_of(values: Floats, over: Floats, groups: Longs) -> Estimate:
    """The difference between two methods, paired move by move."""
    return mean_of(values - over, groups, least=-1)
