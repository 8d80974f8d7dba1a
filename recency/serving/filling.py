"""Choosing a shelf's products: pins, then one offer after another until it is full."""

from collections import Counter
from collections.abc import Collection, Container, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from enum import Enum, auto
from functools import cached_property
from itertools import islice
from random import Random

from django.db.models import Model
from django.http import HttpRequest

from recency import catalogue
from recency.catalogue import Products
from recency.catalogue.descriptions import describable, describe, hook_parts
from recency.catalogue.labels import Label
from recency.core.ranking.blend import pick_candidate
from recency.models import Placement
from recency.serving.candidates import Offer, ShelfContext
from recency.serving.kinds import merged
from recency.serving.rules import DatedRule, Pin
from recency.serving.shelves import ON_A_CARD, Slot

SPARE = 2
"""Candidates fetched beyond the need, so that a product out of stock costs no second query."""

FAVOURED_AMONG = 5
"""A favoured product comes first if it is among so many times as many candidates as slots."""

_MOST_FETCHED = 500
_NEW_PRODUCTS = 5

random = Random()


class Obstacle(Enum):
    """Why a candidate, or a pin, got no slot."""

    ANCHOR = auto()
    EXCLUDED = auto()
    IN_CART = auto()
    BOUGHT = auto()
    SEEN = auto()
    BLOCKED = auto()
    UNAVAILABLE = auto()
    """It is hidden, deleted, or outside what the shelf may choose from."""
    CATEGORY = auto()
    OTHER_SHELF = auto()


class Pool:
    """The rules of one shelf, and the products that it may show. Each is fetched at most once."""

    def __init__(self, context: ShelfContext, request: HttpRequest | None) -> None:
        placement, rules = context.placement, context.snapshot.rules
        listed = context.products if context.narrowed else None
        self.rules = rules.in_force(context.anchors, placement.name, listed)
        self.assortment = rules.assortment
        self.pins = [pin for pin in self.rules.pins if pin.slot <= context.count]
        self.found: dict[str, Model] = {}
        self._request = request
        self._asked: set[str] = set()
        parts = [*ON_A_CARD, *self.rules.parts]
        if placement.per_category or placement.categories != Placement.Categories.ANY:
            parts.append("categories")
        self._visible = describable(context.products, parts)
        self.context, self.anchor_categories = self._kept_to_categories(
            replace(context, products=self._visible)
        )

    def fetch(self, keys: Iterable[str]) -> None:
        """Adds to ``found`` those of these products that may show, in at most one query."""
        if unknown := [key for key in keys if key not in self._asked]:
            self.found |= self._showable(self.context.products, unknown)
            self._asked.update(unknown)

    @cached_property
    def pinned(self) -> dict[str, Model]:
        """The products of its pins, which need not be of the placement's categories."""
        keys = [pin.key for pin in self.pins]
        if self._visible is not self.context.products:
            return self._showable(self._visible, keys)
        self.fetch(keys)
        return self.found

    def _showable(self, products: Products, keys: list[str]) -> dict[str, Model]:
        found = catalogue.by_key(products, keys)
        return {key: one for key, one in found.items() if catalogue.may_show(one, self._request)}

    def _kept_to_categories(self, context: ShelfContext) -> tuple[ShelfContext, set[str]]:
        """By the query where fields hold the categories. Otherwise it gives the anchor's keys."""
        wanted = context.placement.categories
        if wanted == Placement.Categories.ANY or (anchor := context.product) is None:
            return context, set()
        if "categories" in hook_parts(anchor) or (same := self.assortment.beside(anchor)) is None:
            return context, {label.key for label in _categories(anchor)}
        if wanted == Placement.Categories.SAME:
            return replace(context, products=context.products.filter(same), narrowed=True), set()
        return replace(context, products=context.products.exclude(same)), set()


class Filling:
    """The products that a shelf has chosen so far, and those that it passed over."""

    def __init__(
        self, pool: Pool, excluded: Mapping[str, Obstacle], pins: Sequence[Pin], explores: bool
    ) -> None:
        self.chosen: dict[str, tuple[Model, str]] = {}
        """Each product and its source, by key."""
        self.steered: dict[str, DatedRule] = {}
        """The pin or the favour of each chosen product that has one."""
        self.passed_over: dict[str, Obstacle] = {}
        self._pool, self._rules, self._context = pool, pool.rules, pool.context
        self._excluded, self._pins, self._explores = excluded, pins, explores
        self._barred = {"", *excluded, *pool.rules.blocked_keys}
        self._pinned: dict[int, str] = {}
        self._by_category: Counter[str] = Counter()

    @property
    def is_short(self) -> bool:
        return len(self.chosen) < self._context.count

    def take(self, offers: Iterable[Offer], without: Collection[str] = ()) -> None:
        """Fills the free slots. ``without`` are the keys that belong to other shelves."""
        if not self.is_short:
            return
        barred = self._barred.union(without)
        batches = self._batches(offers, barred)
        first = next(batches, Offer([], ""))
        # Pins and the product to try are picked ahead, so that they come with the same query.
        wanted = [*(pin.key for pin in self._pins), *(k for k in first.keys if k not in barred)]
        tried = self._unproven(wanted, barred) if self._explores else None
        self._pool.fetch([*wanted, *filter(None, [tried])])
        self._place_pins(without)
        self._take_batch(first, without)
        while self.is_short and (batch := next(batches, None)):
            self._pool.fetch(key for key in batch.keys if key not in barred)
            self._take_batch(batch, without)
        if tried and not self.is_short and not self._explore(tried):
            self._explore_among_visible(without)

    def slots(self) -> list[Slot]:
        keys = self._unpinned()
        for slot, key in sorted(self._pinned.items()):
            keys.insert(slot - 1, key)
        products = [self.chosen[key][0] for key in keys]
        return [
            Slot(product=product, key=key, position=n, source=self.chosen[key][1], _beside=products)
            for n, (key, product) in enumerate(zip(keys, products, strict=True), 1)
        ]

    def _batches(self, offers: Iterable[Offer], barred: Container[str]) -> Iterator[Offer]:
        """Yields each offer's head, which is nearly always enough, some more, and the rest."""
        count = self._context.count
        choosy = self._rules.favours or self._rules.parts or self._context.placement.per_category
        head = FAVOURED_AMONG * count if choosy else count + SPARE
        for offer in offers:
            batch: list[str] = []
            free, size = 0, head
            for key in islice(offer.keys, _MOST_FETCHED + head):
                batch.append(key)
                free += key not in barred
                if free == size:
                    yield offer._replace(keys=batch)
                    batch, free, size = [], 0, 2 * head if size == head else _MOST_FETCHED
            if batch:
                yield offer._replace(keys=batch)

    def _place_pins(self, without: Container[str]) -> None:
        for pin in self._pins:
            if pin.slot in self._pinned or pin.key in self.chosen:
                continue
            if obstacle := self._obstacle(pin.key, self._pool.pinned.get(pin.key), without):
                self.passed_over[pin.key] = obstacle
            else:
                self._pinned[pin.slot] = pin.key
                self._choose(pin.key, self._pool.pinned[pin.key], "pinned", pin.rule)
        self._pins = ()

    def _take_batch(self, batch: Offer, without: Container[str]) -> None:
        keys, found, favours = batch.keys, self._pool.found, {}
        if self._rules.favours:
            favours = {key: self._rules.favour_of(key, found[key]) for key in keys if key in found}
            keys = sorted(keys, key=lambda key: not favours.get(key))
        for key in keys:
            if not self.is_short:
                return
            if key in self.chosen or not key:
                continue
            if obstacle := self._obstacle_of_candidate(key, without):
                self.passed_over[key] = obstacle
            else:
                self._choose(key, found[key], batch.source_of(key), favours.get(key))

    def _obstacle(
        self, key: str, product: Model | None, without: Container[str]
    ) -> Obstacle | None:
        """Returns what keeps a product off the shelf, even if it is pinned."""
        if key in self._excluded:
            return self._excluded[key]
        if key in self._rules.blocked_keys:
            return Obstacle.BLOCKED
        if key in without:
            return Obstacle.OTHER_SHELF
        if product is None:
            return Obstacle.UNAVAILABLE
        return Obstacle.BLOCKED if self._rules.is_blocked(key, product) else None

    def _obstacle_of_candidate(self, key: str, without: Container[str] = ()) -> Obstacle | None:
        if obstacle := self._obstacle(key, self._pool.found.get(key), without):
            return obstacle
        return None if self._fits_categories(self._pool.found[key]) else Obstacle.CATEGORY

    def _fits_categories(self, product: Model) -> bool:
        placement, of_anchor = self._context.placement, self._pool.anchor_categories
        if not (of_anchor or placement.per_category):
            return True
        lineages = self._lineages(product)
        shares = any(of_anchor.intersection(lineage) for lineage in lineages)
        if of_anchor and shares != (placement.categories == Placement.Categories.SAME):
            return False
        # Only its narrowest categories can be full, or a root such as "Books" would end the shelf.
        narrowest = {own for own, *_ in lineages} - {one for _, *above in lineages for one in above}
        cap = placement.per_category
        return not (cap and any(self._by_category[one] >= cap for one in narrowest))

    def _lineages(self, product: Model) -> list[list[str]]:
        return [self._pool.assortment.lineage(label) for label in _categories(product)]

    def _choose(self, key: str, product: Model, source: str, rule: DatedRule | None) -> None:
        self.chosen[key] = product, source
        self.passed_over.pop(key, None)
        self._barred.add(key)
        if rule:
            self.steered[key] = rule
        if self._context.placement.per_category:
            self._by_category.update(set().union(*self._lineages(product)))

    def _unpinned(self) -> list[str]:
        return [key for key, (_, source) in self.chosen.items() if source != "pinned"]

    def _unproven(self, wanted: list[str], barred: set[str]) -> str | None:
        """Picks a product to try, of those that are unlikely to get a slot anyway."""
        likely = barred.union(list(dict.fromkeys(wanted))[: self._context.count])
        return pick_candidate(likely, [self._baseline, lambda: self._newest(likely)], random)

    def _baseline(self) -> list[str]:
        return merged(cached.stored.baseline for cached in self._context.lists)

    def _newest(self, barred: set[str]) -> list[str]:
        product, products = self._context.product, self._context.products
        similar = None if product is None else catalogue.similar_products(product, products)
        newest = catalogue.newest_first(products if similar is None else similar)
        return [] if newest is None else catalogue.keys_of(newest, _NEW_PRODUCTS, barred)

    def _explore_among_visible(self, without: Collection[str]) -> None:
        """Picks again, since the first pick is hidden or has moved up in place of one that is."""
        barred = self._barred.union(without)
        baseline, new = self._baseline(), self._newest(barred)
        free = {*baseline, *new} - barred
        self._pool.fetch(free)
        unfit = barred.union(filter(self._obstacle_of_candidate, free))
        if key := pick_candidate(unfit, [lambda: baseline, lambda: new], random):
            self._explore(key)

    def _explore(self, key: str) -> bool:
        """Gives it the last slot, unless a rule holds that. Returns whether it may show."""
        if key in self.chosen or self._obstacle_of_candidate(key):
            return False
        unpinned = self._unpinned()
        if len(unpinned) > 1 and unpinned[-1] not in self.steered:
            del self.chosen[unpinned[-1]]
            self.chosen[key] = self._pool.found[key], "explored"
        return True


def _categories(product: Model) -> tuple[Label, ...]:
    return describe(product, ["categories"]).categories
