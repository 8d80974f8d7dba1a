"""The ``RecommenderBase`` itself."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from implicit.recommender_base import RecommenderBase
from numpy.typing import ArrayLike
from scipy.sparse import csr_matrix
from threadpoolctl import threadpool_limits

from recency.core.clock import HOUR, VISIT_GAP
from recency.core.evaluation.training import refit
from recency.core.learning.plan import moves_of
from recency.core.learning.ranker import Ranker
from recency.core.lists.tuning import PRESETS, Tuning
from recency.core.log.events import Events, Keys
from recency.core.ranking.baseline import baseline_of
from recency.core.ranking.visits import History, Visit, visit_of
from recency.core.values import Ints
from recency.plugin import saving
from recency.plugin.arrays import Ranking, Selection, events_of, ids_of

_NOTHING = np.zeros(0, np.int32), np.zeros(0)


class RecencyRecommender(RecommenderBase):  # type: ignore[misc]
    """Lists that start from ``base_model``'s neighbours, and follow the events that they are fed.

    ``tuning`` is a preset's name or a ``recency.Tuning``.
    """

    def __init__(self, base_model: Any, tuning: str | Tuning = "adaptive") -> None:
        if not isinstance(tuning, Tuning) and tuning not in PRESETS:
            raise ValueError(f"tuning must be a Tuning, or one of {', '.join(PRESETS)}")
        self.base_model = base_model
        self._ranker = Ranker(Keys(), tuning if isinstance(tuning, Tuning) else PRESETS[tuning])
        self._open_visits = Events.join([])

    def fit(self, user_items: Any, show_progress: bool = True, callback: Any = None) -> None:
        """Fit the base model and take its neighbours as the baseline. What was learned stays."""
        user_items = csr_matrix(user_items)
        old, size = self._ranker, user_items.shape[1]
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
            old.planner.keys.encode([str(item) for item in range(old.size, size)])
            old.grow(size)
        old.baseline = baseline
        old.prepare_second_step()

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
        ranker = self._fitted()
        events = events_of(ranker.size, items, anchors, users, timestamps, kinds).in_order()
        if not events.size:
            return
        both = Events.join([self._open_visits, events])
        coded = _with_codes(both)
        earlier, new = (
            coded.take(part) for part in (slice(-events.size), slice(-events.size, None))
        )
        ranker.learn(new, moves_of(new, ranker.tuning, earlier))
        still_open = both.at >= ranker.planner.traffic.last - VISIT_GAP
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
        ranker = self._fitted()
        selection = Selection(ranker.size, N, items, filter_items)
        anchors = ids_of("itemid", itemid, ranker.size)
        served = ranker.lists_of(anchors)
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
        """The blend, with the user's items as anchors that count as in ``user_items``."""
        ranker = self._fitted()
        if not isinstance(user_items, csr_matrix) or user_items.shape[0] != np.size(userid):
            raise ValueError("user_items must be a csr_matrix with one row for each userid")
        selection = Selection(ranker.size, N, items, filter_items)
        rows = []
        for first, last in pairwise(user_items.indptr.tolist()):
            own = ids_of("user_items", user_items.indices[first:last], ranker.size)
            weights = user_items.data[first:last].astype(float)
            ranking = _NOTHING
            if (liked := weights > 0).any():
                visit = Visit.at(own[liked])
                shares = weights[liked] / weights[liked].sum()
                ranking = ranker.rank_all(visit._replace(shares=shares, barred=own[:0]))
            rows.append(selection.best(*ranking, own if filter_already_liked_items else own[:0]))
        return rows[0] if np.ndim(userid) == 0 else selection.stack(rows)

    def recommend_next(
        self,
        visit: ArrayLike,
        N: int = 10,
        filter_seen_items: bool = False,
        filter_items: ArrayLike | None = None,
        items: ArrayLike | None = None,
    ) -> Ranking:
        """What follows a visit's items, which are given oldest first. The last is never offered."""
        ranker = self._fitted()
        seen = ids_of("visit", visit, ranker.size)
        ranking = ranker.rank_all(self._visit(seen)) if len(seen) else _NOTHING
        hidden = seen if filter_seen_items else seen[-1:]
        return Selection(ranker.size, N, items, filter_items).best(*ranking, hidden)

    def fit_blend(
        self,
        items: ArrayLike,
        *,
        anchors: ArrayLike | None = None,
        users: ArrayLike | None = None,
        timestamps: ArrayLike,
        kinds: str | Sequence[str] | None = None,
    ) -> bool:
        """Fit the blend's weights on a log, as the nightly job does. Returns whether it took them.

        The arguments are those of ``observe``, but no list changes.
        """
        ranker = self._fitted()
        events = _with_codes(events_of(ranker.size, items, anchors, users, timestamps, kinds))
        fit = refit(events.in_order(), ranker.planner.keys, ranker.tuning, HOUR, ranker.weights)
        ranker.weights = fit.weights
        ranker.prepare_second_step()
        return fit.adopted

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
        base_model, ranker, open_visits = saving.load(fileobj_or_path)
        model = cls(base_model)
        model._ranker, model._open_visits = ranker, open_visits
        return model

    def _visit(self, seen: Ints) -> Visit:
        scratch = np.empty(self._ranker.size, np.int32)
        return visit_of(seen[-1:], History.of_views(seen[:-1]), scratch)

    def _fitted(self) -> Ranker:
        if not self._ranker.size:
            raise ValueError("Call fit() first")
        return self._ranker


def _with_codes(events: Events) -> Events:
    """The kernel keeps a slot for each visitor's code, and a user's id may be any number."""
    codes = np.unique(np.append(events.visitor, -1), return_inverse=True)[1][:-1] - 1
    return events._replace(visitor=codes.astype(np.int32))
