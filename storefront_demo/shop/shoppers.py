"""One simulated visit, over all of the shop's pages and shelves.

``recency.SimulatedShop`` decides which products a shopper looks at and buys, and plays the related
shelf. Where another shelf shows the product that they go to next, they get there by that shelf.
At the cart they add pieces that match.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import count
from random import Random
from typing import Any

import recency
from storefront_demo.shop.models import Category, Product

VIEW, CLICK, CART, PURCHASE, IMPRESSION = range(1, 6)

_SLOTS = 6
_PRICE_UNITS = 10_000
_BY_HOME_PAGE, _BY_CATEGORY = 0.3, 0.2
_SCROLLS = 0.5
"""The chance of going on from one shelf of a page to the next."""

_SCROLLS_PAST_RELATED = 0.15
_BUYS_AGAIN = 0.25
_ADDS_IN_CATEGORY, _ADDS_ELSEWHERE = 0.35, 0.05
"""The chance that a shopper at the cart also wants a given piece of the same collection."""

Done = dict[str, Any]
"""The fields of an event."""


class World:
    def __init__(self, random: Random) -> None:
        self.random, self.orders = random, count(1)
        self.products = Product.objects.in_bulk(field_name="sku")
        categories = {sku: str(product.category_id) for sku, product in self.products.items()}
        self.shop = recency.SimulatedShop(categories)

    def matching_pieces(self, sku: str) -> list[str]:
        """Draws what else a buyer of this product wants from its collection."""
        bought, pieces = self.products[sku], []
        collection = bought.name.split()[0]
        for other in self.products.values():
            if other != bought and other.name.startswith(f"{collection} "):
                is_near = other.category_id == bought.category_id
                if self.random.random() < (_ADDS_IN_CATEGORY if is_near else _ADDS_ELSEWHERE):
                    pieces.append(other.sku)
        return pieces

    def lists(self) -> dict[str, list[str]]:
        """The head of each product's list, less what is sold out."""
        return {
            sku: [item for item, _ in recency.get_list(sku) if self.products[item].stock][:_SLOTS]
            for sku in self.products
        }


class Shelves:
    """What the shop shows until its next run."""

    def __init__(self, by_arm: list[dict[str, list[str]]]) -> None:
        self.related, self._together = by_arm, dict[str, list[str]]()
        self.trending = _keys(placement="trending", count=2 * _SLOTS)
        self.new = _keys(placement="new")
        self.listings = {
            category.pk: [one.sku for one in recency.sort_products(category.products.all())]
            for category in Category.objects.all()
        }
        self.best_sellers = {
            category.pk: _keys(placement="best-sellers", within=category.products.all())
            for category in Category.objects.all()
        }

    def bought_together(self, sku: str) -> list[str]:
        if sku not in self._together:
            self._together[sku] = _keys(sku, placement="bought-together", count=2 * _SLOTS)
        return self._together[sku]


def _keys(anchor: str | None = None, **options: Any) -> list[str]:
    return [slot.key for slot in recency.recommend(anchor, **options).slots]


@dataclass(eq=False)
class Shopper:
    world: World
    id: str
    seen: list[str] = field(default_factory=list)
    """The latest first, as is what they have bought."""
    bought: list[str] = field(default_factory=list)

    def visit(self, shelves: Shelves | None, arm: int) -> Iterator[Done]:
        related = shelves.related[arm] if shelves else {}
        steps = self.world.shop.visit(lambda sku: related.get(sku, []))
        cart = [step.item for step in steps if step.kind == PURCHASE]
        page, clicked = "", False
        for step in steps:
            if step.kind == VIEW:
                if shelves and page and not clicked:
                    yield from self._below(shelves, page, related[page], step.item)
                elif shelves and not page:
                    yield from self._arrive(shelves, step.item, cart)
                page, clicked = step.item, False
                self.seen.insert(0, page)
            if step.kind in (CLICK, IMPRESSION):
                clicked = step.kind == CLICK
                done = {"anchor": step.anchor, "position": step.position, "shown": step.shown}
                yield done | {"kind": step.kind, "item": step.item, "placement": "related"}
            elif step.kind != PURCHASE:
                yield {"kind": step.kind, "item": step.item}
        if cart:
            yield from self._check_out(shelves, cart)

    def _arrive(self, shelves: Shelves, wanted: str, cart: list[str]) -> Iterator[Done]:
        """By the home page, by a category's, or straight from a search engine."""
        chance = self.world.random.random()
        if chance < _BY_HOME_PAGE:
            again = bool(self.bought) and self.world.random.random() < _BUYS_AGAIN
            wanted = self.bought[0] if again else wanted
            for_you = shelves.related[1][self.seen[0]] if self.seen else shelves.trending
            page = {"for-you": for_you, "buy-again": self.bought, "recently-viewed": self.seen}
            page |= {"trending": shelves.trending, "new": shelves.new}
            yield from self._look(page, wanted)
            if again:
                yield from _into(cart, wanted)
        elif chance < _BY_HOME_PAGE + _BY_CATEGORY:
            own = self.world.products[wanted].category_id
            page = {"best-sellers": shelves.best_sellers[own], "listing": shelves.listings[own]}
            yield from self._look(page, wanted)

    def _below(self, shelves: Shelves, sku: str, above: list[str], wanted: str) -> Iterator[Done]:
        if self.world.random.random() < _SCROLLS_PAST_RELATED:
            page = {"bought-together": shelves.bought_together(sku), "recently-viewed": self.seen}
            yield from self._look(page, wanted, sku, above)

    def _check_out(self, shelves: Shelves | None, cart: list[str]) -> Iterator[Done]:
        random, last = self.world.random, cart[-1]
        pieces = self.world.matching_pieces(last)
        if shelves:
            wanted = random.choice(pieces) if pieces else ""
            page = {"bought-together": shelves.bought_together(last), "buy-again": self.bought}
            yield from (looked := list(self._look(page, wanted, last, cart)))
            if looked and looked[-1]["kind"] == CLICK:
                yield from _into(cart, wanted)
        cart += pieces
        order = str(next(self.world.orders))
        for sku in dict.fromkeys(cart):
            price = self.world.products[sku].price
            quantity = random.choice([1, 1, 1, 2, 2, 4]) if price < 25 else 1
            line = {"item": sku, "quantity": quantity, "price": int(price * _PRICE_UNITS)}
            yield line | {"kind": PURCHASE, "order_key": order}
            self.bought.insert(0, sku)

    def _look(
        self, page: dict[str, list[str]], wanted: str, anchor: str = "", above: Sequence[str] = ()
    ) -> Iterator[Done]:
        """Goes down a page's shelves, which do not repeat each other, until one has the product."""
        taken = {anchor, *above}
        for placement, candidates in page.items():
            shown = [sku for sku in dict.fromkeys(candidates) if sku not in taken][:_SLOTS]
            if not shown:
                continue
            taken.update(shown)
            shelf = {"placement": placement, "anchor": anchor}
            yield shelf | {"kind": IMPRESSION, "shown": shown}
            if wanted in shown:
                yield shelf | {"kind": CLICK, "item": wanted, "position": shown.index(wanted) + 1}
                return
            if self.world.random.random() > _SCROLLS:
                return


def _into(cart: list[str], sku: str) -> Iterator[Done]:
    cart.append(sku)
    yield {"kind": VIEW, "item": sku}
    yield {"kind": CART, "item": sku}
