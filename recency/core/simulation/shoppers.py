"""Simulated shoppers, whose interest drifts and who look at the first slots of a shelf most."""

from bisect import bisect
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from math import sqrt
from random import Random

import numpy as np

from recency.core.errors import RecencyError
from recency.core.values import Floats, Kind

_DIMENSIONS = 8
_FOCUS = 6.0
"""How strongly a shopper keeps to products like the one in front of them."""

_LONGEST_VISIT = 20


@dataclass(frozen=True, slots=True)
class Step:
    """One thing that a simulated shopper did. The fields are those of an ``Event``."""

    kind: Kind
    item: str = ""
    anchor: str = ""
    position: int | None = None
    shown: Sequence[str] | None = None


class SimulatedShop:
    """Each product has a hidden style near its category's, an appeal, and a chance of selling.

    Time and memory grow with the square of the catalogue, so keep to a few thousand products.
    """

    def __init__(self, categories: Mapping[str, str], *, seed: int = 0) -> None:
        """``categories`` gives each product's key its category."""
        self._normal = np.random.default_rng(seed).normal
        self._random = Random(seed)
        self._centres: dict[str, Floats] = {}
        self._styles: dict[str, Floats] = {}
        self._appeal: dict[str, float] = {}
        self._fashion: dict[str, float] = {}
        self._cart_chance: dict[str, float] = {}
        for key, category in categories.items():
            self.launch(key, category, appeal=float(np.exp(self._normal(0, 0.6))))

    def launch(self, key: str, category: str, *, appeal: float = 1.0) -> None:
        """Add a product. An appeal of 1 is ordinary."""
        if category not in self._centres:
            self._centres[category] = _unit(self._normal(size=_DIMENSIONS))
        self._styles[key] = _unit(
            self._centres[category] + 0.7 * _unit(self._normal(size=_DIMENSIONS))
        )
        self._appeal[key], self._fashion[key] = appeal, 0.0
        self._cart_chance[key] = min(0.08 * float(np.exp(self._normal(0, 0.7))), 0.5)
        self._wishes: dict[str, tuple[dict[str, float], list[float]]] = {}

    def retire(self, key: str) -> None:
        """Nobody wants this product any more, though shelves may go on showing it."""
        if key not in self._appeal:
            raise RecencyError(f"The simulated shop has no product {key!r}.")
        self._appeal[key] = 0.0
        self._wishes = {}

    def next_day(self) -> None:
        """Let every product's appeal drift."""
        for key, fashion in self._fashion.items():
            self._fashion[key] = 0.98 * fashion + self._normal(0, 0.15)
        self._wishes = {}

    def wishes(self, anchor: str) -> dict[str, float]:
        """The truth that a list should find: what a shopper on this page wants next."""
        return self._wishes_at(anchor)[0]

    def visit(self, shelf_of: Callable[[str], Sequence[str]]) -> list[Step]:
        """One shopper's visit. ``shelf_of`` gives the keys that a product's page shows."""
        chance = self._random.random
        steps, cart = [], []
        page: str | None = self._search("")
        for _ in range(_LONGEST_VISIT):
            if page is None:
                break
            steps.append(Step(Kind.VIEW, page))
            if chance() < self._cart_chance[page]:
                steps.append(Step(Kind.CART, page))
                cart.append(page)
            if shelf := shelf_of(page):
                steps.append(Step(Kind.IMPRESSION, anchor=page, shown=shelf))
            wishes = self.wishes(page)
            for position, item in enumerate(shelf, 1):
                if chance() < wishes.get(item, 0.0) / sqrt(position):
                    steps.append(Step(Kind.CLICK, item, page, position))
                    page = item
                    break
            else:
                page = self._search(page) if chance() < 0.5 else None
        if chance() < 0.6:
            steps += [Step(Kind.PURCHASE, item) for item in cart]
        return steps

    def _search(self, page: str) -> str:
        """The product that a shopper finds without a shelf."""
        cumulative = self._wishes_at(page)[1]
        return self._keys[bisect(cumulative, self._random.random() * cumulative[-1])]

    def _wishes_at(self, page: str) -> tuple[dict[str, float], list[float]]:
        if not self._wishes:
            self._keys = list(self._styles)
            self._matrix = np.array(list(self._styles.values()))
            self._draw = np.array(list(self._appeal.values())) * np.exp(
                list(self._fashion.values())
            )
        if page not in self._wishes:
            weights = self._draw.copy()
            if page:
                weights *= np.exp(_FOCUS * self._matrix @ self._styles[page])
                weights[self._keys.index(page)] = 0
            weights /= weights.sum()
            wishes = dict(zip(self._keys, weights.tolist(), strict=True))
            self._wishes[page] = wishes, np.cumsum(weights).tolist()
        return self._wishes[page]


def _unit(vector: Floats) -> Floats:
    return np.asarray(vector / np.linalg.norm(vector))
