"""Appendix 3: one list following a random walk on the simplex, beside a frequency counter."""

from dataclasses import dataclass

import numpy as np

from recency.core.errors import RecencyError
from recency.core.jit import compiled
from recency.core.learning import kernel  # noqa: F401 (makes the update rule callable from compiled code)
from recency.core.lists.update import click, find
from recency.core.values import MAX_LIST_LENGTH, Floats, Longs

_PERTURBATION = 0.01


@dataclass(frozen=True)
class Errors:
    """Mean l1 distances from the true distribution, by seed and interval."""

    algorithm: Floats
    counter: Floats


def simulate(n: int, alpha: float, clicks: float, intervals: int, seeds: int) -> Errors:
    if not (2 <= n <= MAX_LIST_LENGTH and 0 < alpha < 1 and min(clicks, intervals, seeds) >= 1):
        raise RecencyError(
            f"n must be from 2 to {MAX_LIST_LENGTH}, alpha between 0 and 1, the rest at least 1."
        )
    errors = np.array([_walk(n, alpha, clicks, intervals, seed) for seed in range(seeds)])
    return Errors(errors[:, 0], errors[:, 1])


def _walk(n: int, alpha: float, clicks: float, intervals: int, seed: int) -> Floats:
    random = np.random.default_rng(seed)
    lengths = np.maximum(np.rint(random.normal(clicks, clicks / 5, intervals)), 1).astype(np.int64)
    truth = np.full(n, 1 / n)
    truths, stream = [], []
    for length in lengths:
        noise = random.random((n, n))
        covariance = np.eye(n) + _PERTURBATION * noise.T @ noise
        truth = np.abs(random.multivariate_normal(truth, covariance, method="cholesky"))
        truth /= truth.sum()
        truths.append(truth)
        stream.append(random.choice(n, length, p=truth))
    items = np.concatenate(stream)
    counts = 1 + np.cumsum(np.eye(n)[items], axis=0)
    estimates = np.array([_follow(items, n, alpha), counts / counts.sum(axis=1, keepdims=True)])
    distances = np.abs(estimates - np.repeat(truths, lengths, axis=0)).sum(axis=2)
    return np.asarray(np.add.reduceat(distances, np.cumsum(lengths) - lengths, axis=1) / lengths)


@compiled
def _follow(stream: Longs, n: int, alpha: float) -> Floats:
    """The list after each click. As in the appendix, nothing is pruned."""
    items, p = np.arange(n).astype(np.int32), np.full(n, 1 / n)
    states = np.empty((len(stream), n))
    for time, item in enumerate(stream):
        click(items, p, n, item, find(items, n, item), alpha, 0.0)
        for place in range(n):
            states[time, items[place]] = p[place]
    return states
