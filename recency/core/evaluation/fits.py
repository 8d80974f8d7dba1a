"""Baselines that are fitted along a replay."""

from collections.abc import Callable

import numpy as np
from scipy.sparse import csr_matrix

from recency.core.lists.table import Lists
from recency.core.log.events import Events
from recency.core.ranking.baseline import DegenerateFitError, user_items_of, with_popular
from recency.core.values import Longs

FITS = 8
"""A shop fits nightly, which would make a replay too slow."""


class Fits:
    """Each is fitted when it is first needed, on the events before one of ``ends``."""

    def __init__(
        self, events: Events, size: int, ends: Longs, fit: Callable[[csr_matrix], Lists]
    ) -> None:
        self._events, self._size, self._ends, self._fit = events, size, ends, fit
        self._fitted: dict[int, Lists] = {}

    def known_at(self, event: int) -> Lists:
        end = int(self._ends[np.searchsorted(self._ends, event, "right") - 1])
        if end not in self._fitted:
            user_items = user_items_of(self._events.take(slice(end)), self._size)
            try:
                self._fitted[end] = self._fit(user_items)
            except DegenerateFitError:
                self._fitted[end] = with_popular(Lists.empty(self._size), user_items)
        return self._fitted[end]
