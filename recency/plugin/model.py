"""The ``RecommenderBase`` itself."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from implicit.recommender_base import RecommenderBase
from numpy.typing import ArrayLike
from scipy.sparse import csr_matrix
from threadpoolctl import threadpool_limits

from recency.core.learning.learner import Learner
from recency.core.learning.plan import moves_of
from recency.core.lists.table import Table
from recency.core.lists.tuning import PRESETS, Tuning
from recency.core.log.events import Events, Keys
from recency.core.log.moves import VISIT_GAP
from recency.core.ranking.baseline import baseline_of
from recency.plugin import saving
from recency.plugin.arrays import Ranking, Selection, events_of, ids_of


class RecencyRecommender(RecommenderBase):  # type: ignore[misc]
    """Lists that start from ``base_model``'s neighbours, and follow the events that they are fed.

    ``tuning`` is a preset's name or a ``recency.Tuning``.
    """

    def __init__(self, base_model: Any, tuning: str | Tuning = "adaptive") -> None:
        if not isinstance(tuning, Tuning) and tuning not in PRESETS:
            raise ValueError(f"tuning must be a Tuning, or one of {', '.join(PRESETS)}")
        self.base_model = base_model
        self._learner = Learner(Keys(), tuning if isinstance(tuning, Tuning) else PRESETS[tuning])
        self._open_visits = Events.join([])

    def fit(self, user_items: Any, show_progress: bool = True, callback: Any = None) -> None:
        """Fit the base model and take its neighbours as the baseline. What was learned stays."""
        user_items = csr_matrix(user_items)
        old, size = self._learner, user_items.shape[1]
        if size < old.size:
            raise ValueError(f"user_items has {size} items, and the model already has {old.size}")
        for name, count in zip(("user_factors", "item_factors"), user_items.shape, strict=True):
            # implicit would go on from the old factors, and read past their end.
            factors = getattr(self.base_model, name, None)
            if factors is not None and factors.shape[0] != count:
                setattr(self.base_model, name, None)
        with threadpool_limits(1, "blas"):
            self.base_model.fit(user_items, show_progress=show_progress, callback=callback)
        baseline = baseline_of(self.base_model, user_items)
        if size > old.size:
            table = Table.empty(size)
            for new, kept in zip(table.arrays(), old.table.arrays(), strict=True):
                new[: old.size] = kept
            old.planner.keys.encode([str(item) for item in range(old.size, size)])
            old.table, old.size = table, size
        old.baseline = baseline

    def observe(
        self,
        items: ArrayLike,
        *,
        anchors: ArrayLike | None = None,
        users: ArrayLike | None = None,
        timestamps: ArrayLike | None = None,
        kinds: str | Sequence[str] | None = None,
    ) -> None:
        """Apply events, as one run would.

        A click needs its anchor and any other event its user; -1 stands for none. Without
        ``kinds``, an event with an anchor is a click and the others are views. ``timestamps`` are
        ``datetime64`` or seconds since 1970, and default to now.
        """
        learner = self._fitted()
        events = events_of(learner.size, items, anchors, users, timestamps, kinds).in_order()
        if not events.size:
            return
        both = Events.join([self._open_visits, events])
        # The kernel keeps a slot for each visitor's code, and a user's id may be any number.
        codes = np.unique(np.append(both.visitor, -1), return_inverse=True)[1][:-1] - 1
        coded = both._replace(visitor=codes.astype(np.int32))
        earlier, new = (
            coded.take(part) for part in (slice(-events.size), slice(-events.size, None))
        )
        learner.learn(new, moves_of(new, learner.tuning, earlier))
        still_open = both.at >= learner.planner.traffic.last - VISIT_GAP
        self._open_visits = both.take(still_open & (both.visitor >= 0))

    def similar_items(
        self,
        itemid: Any,
        N: int = 10,
        recalculate_item: bool = False,
        item_users: Any = None,
        filter_items: ArrayLike | None = None,
        items: ArrayLike | None = None,
    ) -> Ranking:
        """The head of each item's list, with probabilities as scores. It never holds the item."""
        if recalculate_item:
            raise NotImplementedError("Lists change through observe(), not recalculate_item")
        learner = self._fitted()
        selection = Selection(learner.size, N, items, filter_items)
        anchors = ids_of("itemid", itemid, learner.size)
        served = learner.serve(anchors)
        rows = [
            selection.best(
                served.items[row, :length], served.p[row, :length], anchors[row : row + 1]
            )
            for row, length in enumerate(served.length)
        ]
        return rows[0] if np.ndim(itemid) == 0 else selection.stack(rows)

    def recommend(
        self,
        userid: Any,
        user_items: Any,
        N: int = 10,
        filter_already_liked_items: bool = True,
        filter_items: ArrayLike | None = None,
        recalculate_user: bool = False,
        items: ArrayLike | None = None,
    ) -> Ranking:
        """The lists of the user's items, added up by the weights in ``user_items``."""
        learner = self._fitted()
        if not isinstance(user_items, csr_matrix) or user_items.shape[0] != np.size(userid):
            raise ValueError("user_items must be a csr_matrix with one row for each userid")
        selection = Selection(learner.size, N, items, filter_items)
        liked = ids_of("user_items", np.unique(user_items.indices), learner.size)
        served = learner.serve(liked)
        lists = csr_matrix((served.p[served.filled], served.pairs()), (len(liked), learner.size))
        scores = (user_items[:, liked] @ lists).tocsr()
        rows = []
        for row in range(user_items.shape[0]):
            found = slice(*scores.indptr[row : row + 2])
            own = user_items.indices[slice(*user_items.indptr[row : row + 2])]
            hidden = own if filter_already_liked_items else own[:0]
            rows.append(selection.best(scores.indices[found], scores.data[found], hidden))
        return rows[0] if np.ndim(userid) == 0 else selection.stack(rows)

    def similar_users(
        self, userid: Any, N: int = 10, filter_users: Any = None, users: Any = None
    ) -> Any:
        """The base model's answer: lists know nothing about users."""
        return self.base_model.similar_users(userid, N=N, filter_users=filter_users, users=users)

    def save(self, file: Any) -> None:
        """Write one ``.npz`` file, base model included, with no pickle."""
        saving.save(file, self.base_model, self._fitted(), self._open_visits)

    @classmethod
    def load(cls, fileobj_or_path: Any) -> "RecencyRecommender":
        base_model, learner, open_visits = saving.load(fileobj_or_path)
        model = cls(base_model)
        model._learner, model._open_visits = learner, open_visits
        return model

    def _fitted(self) -> Learner:
        if not self._learner.size:
            raise ValueError("Call fit() first")
        return self._learner
