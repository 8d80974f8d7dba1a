"""The blend for stored lists, which name their items by key and not by code."""

from collections.abc import Iterable, Mapping, Sequence
from threading import Lock

import numpy as np

from recency.core.lists.packing import PackedList
from recency.core.lists.tuning import Tuning
from recency.core.log.events import Keys
from recency.core.ranking.blend import Blend, as_list, rank
from recency.core.ranking.signals import OwnLists, Part, Popular
from recency.core.ranking.visits import History, Visit, visit_of
from recency.core.values import Entries, Ints
from recency.storage.history import Seen
from recency.storage.lists import StoredLists
from recency.storage.trends import StoredTrends, read_trends
from recency.storage.weights import read_weights

_NO_PART = np.zeros(0, np.int32), np.zeros(0)

_coding = Lock()


class StoredRanker:
    """A recommender's trends and weights, as they were when it was made. Threads may share it."""

    def __init__(self, recommender_id: int, tuning: Tuning, keys: Keys | None = None) -> None:
        """Given the ``keys`` of an earlier ranker, it can use the lists which that one coded."""
        self.keys = Keys() if keys is None else keys
        stored = read_trends(recommender_id)
        with _coding:
            self.trends = StoredTrends.of(stored, self.keys)
        self.blend = Blend.of(tuning, read_weights(recommender_id), Popular.of(self.trends))

    def encode(self, keys: Sequence[str]) -> Ints:
        with _coding:
            return self.keys.encode(keys)

    def own_lists(self, stored: StoredLists) -> OwnLists:
        lists = stored.learned, stored.baseline, stored.second_step, stored.words
        learned, baseline, second_step, words = map(self._part, lists)
        state = stored.learned.evidence, stored.learned.surprise
        return OwnLists(learned, baseline, second_step, words, *state)

    def visit(self, anchors: Sequence[str], seen: Seen) -> Visit:
        if not seen.items:
            return Visit.at(self.encode(anchors))
        ages, kinds = np.array(seen.ages, np.int64), np.array(seen.kinds, np.int8)
        history = History(self.encode(seen.items), ages, kinds)
        return visit_of(self.encode(anchors), history, self.scratch())

    def rank(self, visit: Visit, lists: list[OwnLists]) -> Part:
        return rank(visit, lists, self.blend, self.scratch())

    def list_of(self, anchor: str, stored: StoredLists) -> Entries:
        """As it is given out, for a visitor of whom nothing is known."""
        ranking = self.rank(self.visit([anchor], Seen()), [self.own_lists(stored)])
        items, p = as_list(ranking, self.blend.epsilon)
        return list(zip(self.keys.decode(items), p.tolist(), strict=True))

    def counts(self, trend: int, keys: Iterable[str]) -> Mapping[str, float]:
        counts = self.trends.counts[trend]
        codes = {key: self.keys.get(key, len(counts)) for key in keys if key}
        return {key: counts[code] if code < len(counts) else 0.0 for key, code in codes.items()}

    def scratch(self) -> Ints:
        return np.empty(len(self.keys.names), np.int32)

    def _part(self, packed: PackedList) -> Part:
        if not packed.length:
            return _NO_PART
        return self.encode(packed.keys), np.frombuffer(packed.probabilities, "<f8")
