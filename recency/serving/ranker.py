"""The rankings for stored lists and counts, which name their items by key and not by code."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from functools import cached_property
from itertools import islice
from threading import Lock

import numpy as np

from recency.core.lists.packing import PackedList
from recency.core.lists.tuning import Tuning
from recency.core.log.events import Keys
from recency.core.ranking import strangers
from recency.core.ranking.blend import Blend, as_list, rank
from recency.core.ranking.customers import CustomerProfile, ProductTable, Purchases
from recency.core.ranking.demand import Common, by_chance
from recency.core.ranking.evidence import Sales, less_chance, moves_from_orders, with_moves
from recency.core.ranking.signals import OwnLists, Part, Popular
from recency.core.ranking.strangers import FOR_STRANGERS
from recency.core.ranking.trends import SALES, SLOW
from recency.core.ranking.visits import History, Visit, visit_of
from recency.core.ranking.weights import Weights, scores_of
from recency.core.values import Entries, Ints
from recency.models.progress import SUPPLIED
from recency.shoppers.history import OrderHistory, VisitorHistory
from recency.storage.commits import progress_rows
from recency.storage.demand import read_demand
from recency.storage.lists import StoredLists
from recency.storage.trends import StoredTrends, read_trends
from recency.storage.weights import (
    read_customer_weights,
    read_first_views,
    read_stranger_weights,
    read_table,
    read_weights,
)

_NO_PART = np.zeros(0, np.int32), np.zeros(0)

_BROWSED = 8
"""A product is browsed if its slow trend is so many times its sales. Carts alone make it four."""


class StoredRanker:
    """A recommender's trends and weights, as they were when it was made. Threads may share it."""

    def __init__(self, recommender_id: int, tuning: Tuning) -> None:
        self.recommender_id, self.keys, self._coding = recommender_id, Keys(), Lock()
        self.trends = StoredTrends.of(read_trends(recommender_id), self.keys)
        self.blend = Blend.of(tuning, read_weights(recommender_id), Popular.of(self.trends))

    def encode(self, keys: Collection[str]) -> Ints:
        with self._coding:
            return self.keys.encode(keys)

    def own_lists(self, stored: StoredLists) -> OwnLists:
        """Under the adaptive rule, the learned list starts from what the anchor's orders say."""
        lists = stored.learned, stored.baseline, stored.second_step, stored.words
        learned, baseline, second_step, words = map(self._part, lists)
        state = stored.learned.evidence, stored.learned.surprise
        own = OwnLists(learned, baseline, second_step, words, *state)
        if stored.bought_together.length and self.blend.adaptive:
            moves = moves_from_orders(stored.bought_together, stored.often, self.trends.at)
            return with_moves(own, self.encode(moves), np.array(list(moves.values())))
        if stored.words.length and stored.baseline.length and self._baseline_is_supplied:
            return own._replace(words=_NO_PART)  # The shop's own lists say more than names do.
        return own

    @cached_property
    def _baseline_is_supplied(self) -> bool:
        return progress_rows(self.recommender_id).filter(baseline_source=SUPPLIED).exists()

    @cached_property
    def common(self) -> Common:
        """The products that go with everything."""
        has_sold = len(self.trends.ranked.get(SALES, ()))
        return read_demand(self.recommender_id, "common") if has_sold else {}

    @cached_property
    def _add_ons(self) -> Common:
        """The common products that are hardly browsed: their moves are the lines of orders."""
        views, sales = (self.counts(trend, self.common) for trend in (SLOW, SALES))
        return {key: one for key, one in self.common.items() if views[key] < _BROWSED * sales[key]}

    @cached_property
    def sales(self) -> Sales:
        sold = self.trends.ranked.get(SALES, _NO_PART[0])
        counts = self.trends.counts[SALES, sold].tolist()
        return Sales(dict(zip(self.keys.decode(sold), counts, strict=True)), sum(counts))

    @cached_property
    def viewed_since(self) -> dict[str, int]:
        return read_demand(self.recommender_id, "viewed")

    @cached_property
    def bought_since(self) -> dict[str, int]:
        return read_demand(self.recommender_id, "bought")

    def visit(self, anchors: Sequence[str], seen: VisitorHistory) -> Visit:
        if not seen.items:
            return Visit.at(self.encode(anchors))
        ages, kinds = np.array(seen.ages, np.int64), np.array(seen.kinds, np.int8)
        history = History(self.encode(seen.items), ages, kinds)
        return visit_of(self.encode(anchors), history, self.scratch())

    def rank(self, visit: Visit, lists: list[OwnLists]) -> Part:
        items, p = rank(visit, lists, self.blend, self.scratch())
        if not (len(items) and self.blend.adaptive and self._add_ons):
            return items, p
        scores = dict(zip(self.keys.decode(items), p.tolist(), strict=True))
        shares = by_chance(self._add_ons, self.keys.decode(visit.anchors))
        keys, odds = zip(*less_chance(scores, shares), strict=True)
        return self.encode(keys), np.array(odds) / sum(odds)

    def list_of(self, anchor: str, stored: StoredLists) -> Entries:
        """As it is given out, for a visitor of whom nothing is known."""
        ranking = self.rank(self.visit([anchor], VisitorHistory()), [self.own_lists(stored)])
        items, p = as_list(ranking, self.blend.epsilon)
        return list(zip(self.keys.decode(items), p.tolist(), strict=True))

    @cached_property
    def customer_weights(self) -> dict[str, Weights]:
        return read_customer_weights(self.recommender_id)

    @cached_property
    def table(self) -> ProductTable:
        """Until a night has made one, the trend of sales stands in."""
        if table := read_table(self.recommender_id, self.encode):
            return table
        sold = self.trends.ranked.get(SALES, _NO_PART[0])
        return ProductTable.of_sales(sold, self.trends.counts[SALES, sold])

    def profile(self, orders: OrderHistory) -> CustomerProfile:
        at, sizes = np.array(orders.at, np.int64), np.array(orders.sizes, np.int64)
        return CustomerProfile(Purchases(at, sizes, self.encode(orders.items)), self.table)

    def rank_customer(self, profile: CustomerProfile, shelf: str) -> Part:
        return profile.rank(shelf, self.customer_weights[shelf])

    @cached_property
    def for_strangers(self) -> dict[str, float]:
        """The score of every product that has had events lately, the highest first."""
        viewed, views, corrections = read_first_views(self.recommender_id, self.encode)
        size = self.trends.counts.shape[1]
        first_views = np.zeros(max(size, viewed.max(initial=0) + 1))
        first_views[viewed] = views
        # Codes beyond the trends' depend on what the process has served, and must break no tie.
        items = np.append(np.arange(size), viewed[viewed >= size])
        counts = strangers.counts_of(self.trends, first_views)
        counts[viewed, strangers.SLOW_VIEWS] *= corrections[:, None]
        inputs = strangers.inputs_of(counts[items])
        scores = scores_of(inputs, read_stranger_weights(self.recommender_id))
        best = np.argsort(-scores, kind="stable")[: np.count_nonzero(scores > 0)]
        return dict(zip(self.keys.decode(items[best]), scores[best].tolist(), strict=True))

    def head(self, trend: int, length: int, least: float) -> list[str]:
        """The first of the keys that count for more than ``least`` in a trend."""
        if trend == FOR_STRANGERS:
            head = islice(self.for_strangers.items(), length)
            return [key for key, score in head if score > least]
        return self.keys.decode(self.trends.head(trend, length, least))

    def counts(self, trend: int, keys: Iterable[str]) -> Mapping[str, float]:
        if trend == FOR_STRANGERS:
            return {key: self.for_strangers.get(key, 0) for key in keys if key}
        counts = self.trends.counts[trend]
        codes = {key: self.keys.get(key, len(counts)) for key in keys if key}
        return {key: counts[code] if code < len(counts) else 0.0 for key, code in codes.items()}

    def scratch(self) -> Ints:
        return np.empty(len(self.keys.names), np.int32)

    def _part(self, packed: PackedList) -> Part:
        if not packed.length:
            return _NO_PART
        return self.encode(packed.keys), np.frombuffer(packed.probabilities, "<f8")
