"""The blend's ranking for a shelf, and where each of its products came from."""

from collections.abc import Sequence
from functools import cached_property

from recency.core.ranking.signals import WHOLE_LENDERS, OwnLists
from recency.core.ranking.visits import Visit, lenders_of
from recency.serving.snapshots import Kept, Snapshot
from recency.storage.history import Seen
from recency.storage.lists import StoredLists, holds


class Blended:
    def __init__(self, snapshot: Snapshot, anchors: Sequence[str], seen: Seen) -> None:
        self.snapshot, self.ranker, self.anchors = snapshot, snapshot.ranker, anchors
        self.seen = seen if snapshot.tuning.adaptive else Seen()

    @cached_property
    def visit(self) -> Visit:
        return self.ranker.visit(self.anchors, self.seen)

    @cached_property
    def kept(self) -> list[Kept]:
        """Of the anchors, and then of the visitor's latest products."""
        if not self.seen.items:
            return self.snapshot.kept(self.anchors)
        return self.snapshot.kept(self.ranker.keys.decode(lenders_of(self.visit)))

    @property
    def lists(self) -> list[OwnLists]:
        whole = len(self.anchors) + WHOLE_LENDERS - 1
        return [*map(self._coded, self.kept[:whole]), *map(self._learned_only, self.kept[whole:])]

    def keys(self) -> list[str]:
        """The likeliest first."""
        shared = self.kept[0] if len(self.anchors) == 1 and not self.seen.items else None
        stamp, ranking = shared.ranking if shared else (None, [])
        if stamp == self.snapshot.stamp:
            return ranking
        ranking = self.ranker.keys.decode(self.ranker.rank(self.visit, self.lists)[0])
        if shared:
            shared.ranking = self.snapshot.stamp, ranking
        return ranking

    def source_of(self, key: str) -> str:
        """What ``Slot.source`` says of a product of the ranking."""
        own = [kept.stored for kept in self.kept[: len(self.anchors)]]
        if any(stored.was_clicked(key, self.snapshot.tuning) for stored in own):
            return "learned"
        if any(holds(stored.baseline, key) for stored in own):
            return "baseline"
        if any(holds(stored.second_step, key) for stored in own):
            return "learned"
        lent = (part for kept in self.kept[len(self.anchors) :] for part in kept.stored.lent)
        if key in self.seen.items or any(holds(packed, key) for packed in lent):
            return "visit"
        if any(holds(stored.words, key) for stored in own):
            return "similar"
        return "popular" if self.ranker.keys[key] in self.ranker.blend.popular.head else "visit"

    def _coded(self, kept: Kept) -> OwnLists:
        kept.coded = kept.coded or self.ranker.own_lists(kept.stored)
        return kept.coded

    def _learned_only(self, kept: Kept) -> OwnLists:
        if not (kept.coded or kept.learned_only):
            kept.learned_only = self.ranker.own_lists(StoredLists(kept.stored.learned))
        return kept.coded or kept.learned_only  # type: ignore[return-value]
