"""Ranking products for one shopper: by the blend, by their orders, or as for a stranger."""

from collections.abc import Mapping, Sequence
from functools import cached_property

from recency.core.lists.packing import PackedList
from recency.core.ranking.customers import FOR_YOU, WEEK, mixed, share_of_visit
from recency.core.ranking.evidence import with_picks
from recency.core.ranking.signals import OwnLists, Part
from recency.core.ranking.terms import shares_by_likeness
from recency.core.ranking.visits import Visit, lenders_of
from recency.core.values import Kind
from recency.serving.candidates import Offer
from recency.serving.snapshots import CachedLists, Snapshot
from recency.shoppers.history import OrderHistory, VisitorHistory
from recency.storage.lists import holds

_TELLING_STEPS = 10

_PAPER_ANCHORS = 3
"""The paper's rule knows no history, so so many of a visitor's products are merged as a cart's."""


class BlendedRanking:
    def __init__(self, snapshot: Snapshot, anchors: Sequence[str], history: VisitorHistory) -> None:
        self.snapshot, self.ranker, self.anchors = snapshot, snapshot.ranker, anchors
        self.history = history if snapshot.tuning.adaptive else VisitorHistory()
        self.picks: Sequence[str] = ()
        """The shop's own, for the last anchor."""

    @cached_property
    def visit(self) -> Visit:
        return self.ranker.visit(self.anchors, self.history)

    @cached_property
    def cached(self) -> list[CachedLists]:
        """Of the anchors, and then of the visitor's latest products."""
        if not self.history.items:
            return self.snapshot.lists_of(self.anchors)
        return self.snapshot.lists_of(self.ranker.keys.decode(lenders_of(self.visit)))

    def stand_in_for_words(self, likeness: Mapping[str, float]) -> None:
        """Gives the last anchor these neighbours by words, for this ranking alone."""
        if likeness:
            last, words = len(self.anchors) - 1, PackedList.of(shares_by_likeness(likeness))
            self.cached[last] = CachedLists(self.cached[last].stored._replace(words=words))

    @property
    def lists(self) -> list[OwnLists]:
        for cached in self.cached:
            cached.coded = cached.coded or self.ranker.own_lists(cached.stored)
        return [cached.coded for cached in self.cached if cached.coded]

    def keys(self) -> list[str]:
        """The likeliest first."""
        if self.picks:
            items, p = self.ranking()
            ranking = list(zip(self.ranker.keys.decode(items), p.tolist(), strict=True))
            return with_picks(ranking, self.lists[len(self.anchors) - 1].evidence, self.picks)
        if len(self.anchors) > 1 or self.history.items:
            return self._ranked()
        [shared] = self.cached
        shared.ranking = shared.ranking or self._ranked()
        return shared.ranking

    def _ranked(self) -> list[str]:
        return self.ranker.keys.decode(self.ranking()[0])

    def ranking(self) -> Part:
        return self.ranker.rank(self.visit, self.lists)

    def source_of(self, key: str) -> str:
        """What ``Slot.source`` says of a product of the ranking."""
        own = [cached.stored for cached in self.cached[: len(self.anchors)]]
        if any(stored.was_clicked(key, self.snapshot.tuning) for stored in own):
            return "learned"
        if self.snapshot.tuning.adaptive and any(holds(one.bought_together, key) for one in own):
            return "learned"
        if key in self.picks:
            return "similar"
        if any(holds(stored.baseline, key) for stored in own):
            return "baseline"
        is_popular = self.ranker.keys[key] in self.ranker.blend.popular.head
        # What is popular is two steps from nearly everything, if far down.
        reach = _TELLING_STEPS if is_popular else None
        if any(key in stored.second_step.keys[:reach] for stored in own):
            return "learned"
        lent = (part for cached in self.cached[len(self.anchors) :] for part in cached.stored.lent)
        if key in self.history.items or any(holds(packed, key) for packed in lent):
            return "visit"
        if any(holds(stored.words, key) for stored in own):
            return "similar"
        return "popular" if is_popular else "visit"


def personal_offer(snapshot: Snapshot, history: VisitorHistory, orders: OrderHistory) -> Offer:
    """Goes on from what the shopper last looked at, and from their orders."""
    if orders.items and snapshot.tuning.adaptive:
        return _for_customer(snapshot, history, orders)
    latest = list(dict.fromkeys(history.items or orders.items))
    if not latest:
        return Offer([], "visit")
    anchors = latest[: 1 if snapshot.tuning.adaptive else _PAPER_ANCHORS]
    blended = BlendedRanking(snapshot, anchors, history)
    return Offer(blended.keys(), blended.source_of)


def _for_customer(snapshot: Snapshot, history: VisitorHistory, orders: OrderHistory) -> Offer:
    ranker = snapshot.ranker
    profile = ranker.profile(orders)
    by_orders = ranker.rank_customer(profile, FOR_YOU)
    events = zip(*history, strict=True)
    # Where ALS knows none of their products, the lists of the latest one say more than sales do.
    if profile.has_taste:
        latest = next(((key, age) for key, age, kind in events if kind != Kind.PURCHASE), None)
    else:
        latest = next(((key, age) for key, age, _ in events), (orders.items[0], WEEK))
    if latest is None:
        return Offer(ranker.keys.decode(by_orders[0]), "visit")
    blended = BlendedRanking(snapshot, latest[:1], history)
    keys = ranker.keys.decode(mixed(blended.ranking(), by_orders, share_of_visit(latest[1])))
    return Offer(keys, blended.source_of)
