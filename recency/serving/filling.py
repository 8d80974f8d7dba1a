"""Choosing a shelf's products: pins, then one offer after another until it is full."""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import chain
from random import Random

from django.db.models import Model

from recency.core.ranking.exploration import pick_candidate
from recency.models import Placement, Rule
from recency.serving import catalogue, fallbacks
from recency.serving.asking import Asking, Offer
from recency.serving.categories import category_of
from recency.serving.descriptions import Description, describable, describe, fetch_parts
from recency.serving.kinds import KINDS, merged

_SPARE = 2
"""Candidates fetched beyond the need, so that a product out of stock costs no second query."""

FAVOURED_AMONG = 5
"""A favoured product comes first if it is among so many times as many candidates as slots."""

_MOST_FETCHED = 500
_NEW_PRODUCTS = 5
_ON_A_CARD = ("name", "picture", "price")

random = Random()


@dataclass(frozen=True, kw_only=True, slots=True)
class Slot:
    product: Model
    key: str
    position: int
    """From 1."""
    source: str
    """One of: pinned, learned, baseline, visit, popular, similar, catalogue, explored."""

    _beside: list[Model] = field(default_factory=list, repr=False, compare=False)
    """All the products of its shelf."""

    @property
    def card(self) -> Description:
        """The name, the picture and the price, which came with the product."""
        return describe(self.product, _ON_A_CARD)

    @property
    def description(self) -> Description:
        """With the category, which the first slot to be asked fetches for the whole shelf."""
        fetch_parts(self._beside, ["category"])
        return describe(self.product, (*_ON_A_CARD, "category"))


class Filling:
    def __init__(self, asking: Asking) -> None:
        self.asking, self.kind, self.count = asking, KINDS[asking.placement.kind], asking.count
        rules = asking.snapshot.rules.in_force(asking.anchors, asking.placement.name)
        self.blocks, self.favours, pins = (
            [rule for rule in rules if rule.action == action]
            for action in (Rule.Action.BLOCK, Rule.Action.FAVOUR, Rule.Action.PIN)
        )
        # A pin for all placements would put a product that they never saw among a visitor's own.
        pins = [rule for rule in pins if rule.placement or not self.kind.visitors_own]
        self.pins = [(rule.slot, rule.item) for rule in pins if rule.slot <= self.count]
        self.barred = {"", *asking.excluded}
        self.barred.update(rule.item for rule in self.blocks if not rule.by_description)
        self.blocks = [rule for rule in self.blocks if rule.by_description]
        placement = asking.placement
        by_category = placement.per_category or placement.categories != Placement.Categories.ANY
        parts = (
            (*_ON_A_CARD, "category") if by_category or self.blocks or self.favours else _ON_A_CARD
        )
        self.pinnable = asking.products = describable(asking.products, parts)
        self._keep_to_categories()
        self.pinned: dict[int, str] = {}
        self.chosen: dict[str, tuple[Model, str]] = {}
        self.by_category: Counter[str] = Counter()

    def slots(self, exploration: float) -> list[Slot]:
        asking, own = self.asking, self.kind.visitors_own
        offers = chain(self.kind.offers(asking), () if own else fallbacks.fallbacks(asking))
        batches = self._batches(offers)
        first = next(batches, Offer([], ""))
        # Pins and the product to try are picked ahead, so that they come with the same query.
        wanted = [*(item for _, item in self.pins), *first.keys]
        explores = self.kind.explores and random.random() < exploration
        tried = self._unproven(wanted) if explores else None
        found = catalogue.by_key(asking.products, [*wanted, *filter(None, [tried])])
        self._pin(found)
        self._take(first, found)
        while self._short and (batch := next(batches, None)):
            self._take(batch, catalogue.by_key(asking.products, batch.keys))
        if tried and not self._short and not self._explore(tried, found.get(tried)):
            self._explore_among_visible()  # It is hidden, or has moved up in place of one that is.
        return self._arranged()

    def _keep_to_categories(self) -> None:
        """By the query where a field holds the category, and otherwise product by product."""
        asking, wanted = self.asking, self.asking.placement.categories
        self.category: str | None = None
        if wanted == Placement.Categories.ANY or asking.product is None:
            return
        if (same := category_of(asking.product)) is None:
            self.category = _category(asking.product)
        elif wanted == Placement.Categories.SAME:
            asking.products, asking.narrowed = asking.products.filter(same), True
        else:
            asking.products = asking.products.exclude(same)

    def _batches(self, offers: Iterable[Offer]) -> Iterator[Offer]:
        """Each offer's head, which is nearly always enough, and then the rest of it."""
        choosy = self.favours or self.blocks or self.asking.placement.per_category
        head = FAVOURED_AMONG * self.count if choosy else self.count + _SPARE
        for offer in offers:
            keys = [key for key in offer.keys[: _MOST_FETCHED + head] if key not in self.barred]
            yield from (offer._replace(keys=part) for part in (keys[:head], keys[head:]) if part)

    @property
    def _short(self) -> bool:
        return len(self.chosen) < self.count

    def _pin(self, found: dict[str, Model]) -> None:
        if self.pins and self.pinnable is not self.asking.products:
            found = catalogue.by_key(self.pinnable, [item for _, item in self.pins])
        for slot, key in self.pins:
            if key in found and slot not in self.pinned and not self._blocked(key, found[key]):
                self.pinned[slot] = key
                self._choose(key, found[key], "pinned")

    def _take(self, batch: Offer, found: dict[str, Model]) -> None:
        keys = [key for key in batch.keys if key in found]
        if self.favours:
            keys.sort(key=lambda key: not any(r.matches(key, found[key]) for r in self.favours))
        for key in keys:
            if self._short and self._fits(key, found[key]):
                self._choose(key, found[key], batch.source_of(key))

    def _blocked(self, key: str, product: Model) -> bool:
        return key in self.barred or any(rule.matches(key, product) for rule in self.blocks)

    def _fits(self, key: str, product: Model) -> bool:
        placement = self.asking.placement
        if self._blocked(key, product):
            return False
        same = placement.categories == Placement.Categories.SAME
        if self.category and (_category(product) == self.category) != same:
            return False
        cap = placement.per_category
        return not (cap and (name := _category(product)) and self.by_category[name] >= cap)

    def _choose(self, key: str, product: Model, source: str) -> None:
        self.chosen[key] = product, source
        self.barred.add(key)
        if self.asking.placement.per_category:
            self.by_category[_category(product)] += 1

    def _unproven(self, wanted: list[str]) -> str | None:
        likely = self.barred.union(list(dict.fromkeys(wanted))[: self.count])
        return pick_candidate(likely, [self._baseline, lambda: self._newest(likely)], random)

    def _baseline(self) -> list[str]:
        return merged(kept.stored.baseline for kept in self.asking.kept)

    def _newest(self, barred: set[str]) -> list[str]:
        product, products = self.asking.product, self.asking.products
        similar = None if product is None else catalogue.similar_products(product, products)
        newest = catalogue.newest_first(products if similar is None else similar)
        return [] if newest is None else fallbacks.keys_of(newest, _NEW_PRODUCTS, barred)

    def _explore_among_visible(self) -> None:
        baseline, new = self._baseline(), self._newest(self.barred)
        found = catalogue.by_key(self.asking.products, {*baseline, *new} - self.barred)
        unfit = {
            key for key in baseline + new if not (key in found and self._fits(key, found[key]))
        }
        if key := pick_candidate(unfit, [lambda: baseline, lambda: new], random):
            self._explore(key, found[key])

    def _explore(self, key: str, product: Model | None) -> bool:
        """Gives it the last slot that is not pinned. Returns whether the product may show."""
        if product is None or not self._fits(key, product):
            return False
        unpinned = [key for key, (_, source) in self.chosen.items() if source != "pinned"]
        if len(unpinned) > 1:
            del self.chosen[unpinned[-1]]
            self.chosen[key] = product, "explored"
        return True

    def _arranged(self) -> list[Slot]:
        keys = [key for key, (_, source) in self.chosen.items() if source != "pinned"]
        for slot, key in sorted(self.pinned.items()):
            keys.insert(slot - 1, key)
        products = [self.chosen[key][0] for key in keys]
        return [
            Slot(product=product, key=key, position=n, source=self.chosen[key][1], _beside=products)
            for n, (key, product) in enumerate(zip(keys, products, strict=True), 1)
        ]


def _category(product: Model) -> str:
    return describe(product, ["category"]).category
