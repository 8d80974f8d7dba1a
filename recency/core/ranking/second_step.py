"""Where shoppers go two steps on. In a sparse catalogue, that fills the gaps of short lists."""

from collections.abc import Iterator

import numpy as np
from scipy.sparse import csr_matrix

from recency.core.lists.table import Lists
from recency.core.ranking.signals import HALF_TRUSTED
from recency.core.ranking.strongest import strongest
from recency.core.values import Floats

WAYS = 20
"""The head of each list that leads on."""

LENGTH = 40

_AT_ONCE = 5000


def second_steps(lists: Lists, evidence: Floats) -> Iterator[Lists]:
    """For each row, a block of them at a time: the lists of its nearest items, added up.

    Row ``a`` of ``lists`` is the list of the item with code ``a``.
    """
    steps = _steps(lists, evidence)
    for start in range(0, len(evidence), _AT_ONCE):
        yield strongest(steps[start : start + _AT_ONCE] @ steps, start, LENGTH)


def _steps(lists: Lists, evidence: Floats) -> csr_matrix:
    """The chance of each step. A move counts in both directions, as rare products need it to."""
    shape = len(evidence), len(evidence)
    heads = Lists(lists.items[:, :WAYS], lists.p[:, :WAYS], np.minimum(lists.length, WAYS))
    rows, items = heads.pairs()
    moves = csr_matrix((heads.p[heads.filled] * evidence[rows], (rows, items)), shape)
    moves = moves + moves.T.tocsr()
    totals = np.asarray(moves.sum(axis=1)) + HALF_TRUSTED
    ways = strongest(moves, 0, WAYS)
    return csr_matrix(((ways.p / totals)[ways.filled], ways.pairs()), shape)
