"""Why a candidate ranks where it does."""

import numpy as np

from recency.core.ranking.signals import PLAIN_SUM, plain_sum
from recency.core.ranking.weights import Weights, inputs_of, scores_of
from recency.core.values import Floats


def effects(signals: Floats, weights: Weights) -> Floats:
    """For each candidate, the factor by which each of its own signals multiplies its odds.

    That is against the same candidate without the signal. The columns are those before the plain
    sum, which is made of them.
    """
    scores = scores_of(inputs_of(signals), weights)
    factors = np.ones((len(signals), PLAIN_SUM))
    for column in range(PLAIN_SUM):
        without = signals.copy()
        without[:, column] = 0
        without[:, PLAIN_SUM] = np.maximum(plain_sum(without), 0)
        factors[:, column] = np.exp(scores - scores_of(inputs_of(without), weights))
    return factors
