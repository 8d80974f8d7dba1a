"""Approximate neighbours against exact ones, on an ALS fit of simulated baskets."""

import numpy as np
from scipy.sparse import csr_matrix

from benchmarks.timing import seconds, show, sized
from recency.core.ranking.baseline import approximate_neighbours, exact_neighbours, fit_als

PRODUCTS = sized(150_000, 10_000)
VISITORS = sized(400_000, 30_000)


def baskets() -> csr_matrix:
    """Products lie on a ring, and a visitor's eight are mostly near one another."""
    random = np.random.default_rng(0)
    near = random.integers(PRODUCTS, size=(VISITORS, 1)) + random.laplace(0, 60, (VISITORS, 8))
    items = np.where(
        random.random(near.shape) < 0.1, random.integers(PRODUCTS, size=near.shape), near
    )
    pairs = np.repeat(np.arange(VISITORS), 8), items.astype(int).ravel() % PRODUCTS
    return csr_matrix((np.ones(items.size, np.float32), pairs))


def measure() -> None:
    user_items, found = baskets(), {}
    fit = seconds(lambda: found.update(model=fit_als(user_items)))
    exact = seconds(
        lambda: found.update(exact=exact_neighbours(found["model"], np.arange(PRODUCTS)))
    )
    ours = seconds(lambda: found.update(ours=approximate_neighbours(found["model"].item_factors)))
    truth, guess = found["exact"][0][:, 1:], found["ours"][0]
    recall = (truth[:, :, None] == guess[:, None, :]).any(axis=2).mean()
    show(f"faiss, {PRODUCTS:,} products, recall {recall:.3f}", ours, exact=exact, the_fit=fit)
