"""Many lists in arrays, one to a row."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from recency.core.values import MAX_LIST_LENGTH, Flags, Floats, Ints, Longs

_WIDTH = MAX_LIST_LENGTH + 1  # A newcomer needs a place before the lowest entry leaves.


class Lists(NamedTuple):
    items: Ints
    p: Floats
    length: Ints

    @classmethod
    def empty(cls, rows: int, width: int = 0) -> "Lists":
        return cls(
            np.zeros((rows, width), np.int32), np.zeros((rows, width)), np.zeros(rows, np.int32)
        )

    @classmethod
    def from_similarities(
        cls,
        anchors: NDArray[np.integer],
        items: NDArray[np.integer],
        scores: NDArray[np.floating],
        rows: int,
    ) -> "Lists":
        """Row ``a`` gets the best of anchor ``a``'s positive scores, scaled to sum to one."""
        usable = (scores > 0) & np.isfinite(scores) & (anchors != items) & (items >= 0)
        anchors, items, scores = anchors[usable], items[usable], scores[usable]
        order = np.lexsort((-scores, anchors))
        anchors, items, scores = anchors[order], items[order], scores[order]
        counts = np.bincount(anchors, minlength=rows)
        place = np.arange(len(anchors)) - (np.cumsum(counts) - counts)[anchors]
        best = place < MAX_LIST_LENGTH
        lists = cls.empty(rows, min(int(counts.max(initial=0)), MAX_LIST_LENGTH))
        lists.length[:] = np.minimum(counts, MAX_LIST_LENGTH)
        lists.items[anchors[best], place[best]] = items[best]
        lists.p[anchors[best], place[best]] = scores[best]
        filled = counts > 0
        lists.p[filled] /= lists.p[filled, :1]  # First by the largest, so that no sum overflows.
        lists.p[filled] /= lists.p[filled].sum(axis=1, keepdims=True)
        return lists

    @property
    def filled(self) -> Flags:
        """Which places of ``items`` and ``p`` hold an entry."""
        return np.arange(self.items.shape[1]) < self.length[:, None]

    def take(self, rows: Ints | Longs, width: int | None = None) -> "Lists":
        """A copy of some rows, cut to ``width``."""
        items, p = self.items[rows, :width], self.p[rows, :width]
        return Lists(items, p, np.minimum(self.length[rows], items.shape[1]))

    def pairs(self) -> tuple[Longs, Ints]:
        """The row and the item of every entry."""
        return np.repeat(np.arange(len(self.length)), self.length), self.items[self.filled]


class Table(NamedTuple):
    """Learned lists, with what the adaptive rule knows about each."""

    lists: Lists
    clicked_at: Longs
    evidence: Floats
    surprise: Floats

    @classmethod
    def empty(cls, rows: int) -> "Table":
        return cls(
            Lists.empty(rows, _WIDTH), np.zeros(rows, np.int64), np.zeros(rows), np.zeros(rows)
        )

    def arrays(self) -> tuple[NDArray[Any], ...]:
        return *self.lists, self.clicked_at, self.evidence, self.surprise


def distances_to_similarities(distances: Floats) -> Floats:
    """Remark 1: probabilities from one list's distances, the nearest item getting the most."""
    count, total = len(distances), distances.sum()
    if count == 1 or total == 0:
        return np.full(count, 1 / count)
    return np.asarray((1 - distances / total) / (count - 1))
