"""Neighbours that the night finds in sparse matrices: two steps on, and by words."""

from array import array
from collections.abc import Iterable, Iterator

import numpy as np
from scipy.sparse import csr_matrix

from recency.core.jit import compiled
from recency.core.lists.table import Lists
from recency.core.log.events import Keys
from recency.core.ranking.signals import HALF_TRUSTED
from recency.core.ranking.terms import LIKENESS_POWER, WORD_NEIGHBOURS, terms_of
from recency.core.values import Floats, Ints, Longs

WAYS = 20
"""The head of each list that leads on."""

_SECOND_STEPS = 40
_LISTS_AT_ONCE = 5000
_TEXTS_AT_ONCE = 250
_TERMS_OF_A_PRODUCT = 24
_PRODUCTS_OF_A_TERM = 2000
"""Only the strongest of each count, so that the time grows with the catalogue, not its square."""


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


def second_steps(lists: Lists, evidence: Floats) -> Iterator[Lists]:
    """For each row, a block of them at a time: the lists of its nearest items, added up.

    Row ``a`` of ``lists`` is the list of the item with code ``a``.
    """
    steps = _steps(lists, evidence)
    for start in range(0, len(evidence), _LISTS_AT_ONCE):
        yield strongest(steps[start : start + _LISTS_AT_ONCE] @ steps, start, _SECOND_STEPS)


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


def word_neighbours(products: Iterable[tuple[str, str, str]]) -> Iterator[Lists]:
    """A list for each name, category and text, a block at a time. Items are places in the input.

    It is the cosine of TF-IDF vectors, which did as well as a language model on real product names.
    """
    vectors = _vectors(products)
    by_term = _strongest_entries(vectors.T.tocsr(), _PRODUCTS_OF_A_TERM)
    for start in range(0, vectors.shape[0], _TEXTS_AT_ONCE):
        lists = strongest(vectors[start : start + _TEXTS_AT_ONCE] @ by_term, start, WORD_NEIGHBOURS)
        lists.p[:] **= LIKENESS_POWER
        lists.p[:] /= np.maximum(lists.p.sum(axis=1, keepdims=True), 1e-30)
        yield lists


def _vectors(products: Iterable[tuple[str, str, str]]) -> csr_matrix:
    codes, weights, ends, terms = array("i"), array("f"), [0], Keys()
    for product in products:
        own = terms_of(*product)
        codes.extend(map(terms.__getitem__, own))
        weights.extend(own.values())
        ends.append(len(codes))
    shape = len(ends) - 1, len(terms.names)
    vectors = csr_matrix((np.array(weights), np.array(codes), np.array(ends)), shape)
    holders = np.bincount(vectors.indices, minlength=shape[1])
    # A term of one product alone, such as a code, relates it to nothing.
    rarity = (1 + np.log((1 + shape[0]) / (1 + holders))) * (holders > 1)
    vectors.data *= rarity.astype(np.float32)[vectors.indices]
    vectors = _strongest_entries(vectors, _TERMS_OF_A_PRODUCT)
    norms = np.sqrt(np.asarray(vectors.power(2).sum(axis=1)).ravel())
    vectors.data /= np.repeat(norms, np.diff(vectors.indptr))
    return vectors


def _strongest_entries(matrix: csr_matrix, most: int) -> csr_matrix:
    """Keeps at most so many entries in each row."""
    for row in np.flatnonzero(np.diff(matrix.indptr) > most):
        values = matrix.data[matrix.indptr[row] : matrix.indptr[row + 1]]
        values[np.argpartition(values, -most)[:-most]] = 0
    matrix.eliminate_zeros()
    return matrix
