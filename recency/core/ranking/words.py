"""Neighbours from what products are called, for a shop or a product that has no events yet.

It is the cosine of TF-IDF vectors, which did as well as a language model on real product names.
"""

from array import array
from collections.abc import Iterable, Iterator

import numpy as np
from scipy.sparse import csr_matrix

from recency.core.lists.table import Lists
from recency.core.log.events import Keys
from recency.core.ranking.strongest import strongest
from recency.core.ranking.terms import terms_of

LENGTH = 20

_TERMS_OF_A_PRODUCT = 24
_PRODUCTS_OF_A_TERM = 2000
"""Only the strongest of each count, so that the time grows with the catalogue, not its square."""

_AT_ONCE = 250


def word_neighbours(products: Iterable[tuple[str, str, str]]) -> Iterator[Lists]:
    """A list for each name, category and text, a block at a time. Items are places in the input."""
    vectors = _vectors(products)
    by_term = _strongest_entries(vectors.T.tocsr(), _PRODUCTS_OF_A_TERM)
    for start in range(0, vectors.shape[0], _AT_ONCE):
        lists = strongest(vectors[start : start + _AT_ONCE] @ by_term, start, LENGTH)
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
