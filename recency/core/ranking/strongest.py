"""Lists from the rows of a sparse matrix."""

import numpy as np
from scipy.sparse import csr_matrix

from recency.core.jit import compiled
from recency.core.lists.table import Lists
from recency.core.values import Floats, Ints, Longs


def strongest(scores: csr_matrix, first: int, length: int) -> Lists:
    """The highest scores of each row, not rescaled. Row 0 is of the item ``first``, and so on."""
    lists = Lists.empty(scores.shape[0], length)
    starts, items = scores.indptr.astype(np.int64), scores.indices.astype(np.int32, copy=False)
    _keep_highest(starts, items, scores.data.astype(float, copy=False), first, lists)
    return lists


@compiled
def insert_in_order(items: Ints, scores: Floats, length: int, item: int, score: float) -> int:
    """Into a row that is ``length`` long, highest first. A full row loses its last entry.

    Returns the new length.
    """
    length = min(length + 1, len(items))
    place = length - 1
    while place > 0 and scores[place - 1] < score:
        items[place], scores[place] = items[place - 1], scores[place - 1]
        place -= 1
    items[place], scores[place] = item, score
    return length


@compiled
def _keep_highest(starts: Longs, items: Ints, scores: Floats, first: int, lists: Lists) -> None:
    width = lists.items.shape[1]
    for row in range(len(starts) - 1):
        best, highest, length = lists.items[row], lists.p[row], 0
        for entry in range(starts[row], starts[row + 1]):
            least = highest[width - 1] if length == width else 0.0
            if scores[entry] > least and items[entry] != first + row:
                length = insert_in_order(best, highest, length, items[entry], scores[entry])
        lists.length[row] = length
