"""One shelf in the making, and the candidates that any kind of shelf may fall back on."""

from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from math import sqrt
from typing import NamedTuple

from django.db.models import Model

from recency import catalogue, conf
from recency.catalogue import Products
from recency.catalogue.descriptions import describe
from recency.core.ranking.terms import terms_of
from recency.core.ranking.trends import SLOW
from recency.models import Experiment, Placement
from recency.serving.snapshots import CachedLists, Snapshot
from recency.shoppers.history import OrderHistory, Shopper, VisitorHistory

_LEAST_TREND = 1.5
_MOST_WITHIN = 5000
"""Of a queryset that the caller chose, so many are put in order of popularity."""

_MOST_COMPARED = 200


class Offer(NamedTuple):
    """Candidates, the best first. A shelf takes one offer after another until it is full."""

    keys: Sequence[str]
    source: str | Callable[[str], str]
    """What ``Slot.source`` says of them, or of each."""

    def source_of(self, key: str) -> str:
        return self.source if isinstance(self.source, str) else self.source(key)


Offers = Iterator[Offer]


@dataclass(frozen=True, kw_only=True)
class ShelfContext:
    """All that a shelf is made from."""

    snapshot: Snapshot
    placement: Placement
    count: int
    anchors: Sequence[str]
    anchor_product: Callable[[], Model | None]
    """Gives the last anchor's product, which may take a query."""
    shopper: Shopper
    history: VisitorHistory
    orders: OrderHistory
    """Both are empty unless the shelf is personal, and its kind reads them."""
    shows: str
    """One of ``Experiment.Shows``."""
    products: Products
    """All that may show."""
    narrowed: bool
    """Whether the caller chose those, so that they may be few among many."""
    excluded: Collection[str]

    @property
    def baseline_only(self) -> bool:
        return self.shows == Experiment.Shows.BASELINE

    @cached_property
    def lists(self) -> list[CachedLists]:
        return self.snapshot.lists_of(self.anchors)

    @property
    def product(self) -> Model | None:
        return self.anchor_product()

    @cached_property
    def similar_products(self) -> Products | None:
        """The shop's own choice; else the anchor's category; or None if nothing says."""
        if (product := self.product) is None:
            return None
        if (chosen := catalogue.similar_products(product, self.products)) is not None:
            return chosen
        same = self.snapshot.rules.assortment.beside(product)
        return None if same is None else self.products.filter(same).order_by()

    @cached_property
    def picks(self) -> list[str]:
        """The similar products, where the shop has put them in an order of its own."""
        products = self.similar_products if conf.get("RECENCY_SIMILAR_PRODUCTS") else None
        return list(self.alike) if products is not None and products.query.order_by else []

    @cached_property
    def alike(self) -> dict[str, float]:
        """The similar products and their likeness, up to 1. In a category it goes by name."""
        if self.product is None or (products := self.similar_products) is None:
            return {}
        if conf.get("RECENCY_SIMILAR_PRODUCTS"):
            return dict.fromkeys(catalogue.keys_of(products, enough(self), self.anchors), 1.0)
        words, newest, likeness = _words_of(self.product), catalogue.newest_first(products), {}
        for other in (products if newest is None else newest)[:_MOST_COMPARED]:
            theirs = _words_of(other)
            # The category counts as one more word, which they share.
            shared = len(words & theirs) + 1
            likeness[catalogue.own_key(other)] = shared / sqrt((len(words) + 1) * (len(theirs) + 1))
        likeness.pop(self.anchors[-1], None)
        return dict(sorted(likeness.items(), key=lambda entry: -entry[1]))


def fallbacks(context: ShelfContext) -> Offers:
    yield from trend(context, SLOW, _LEAST_TREND)
    yield Offer(catalogue.keys_of(context.products, enough(context)), "catalogue")


def similar(context: ShelfContext) -> Offers:
    yield Offer(list(context.alike), "similar")


def trend(context: ShelfContext, row: int, least: float = 0) -> Offers:
    if context.narrowed:
        counts = most_popular(context.snapshot, context.products, row)
        yield Offer([key for key, count in counts.items() if count > least], "popular")
    else:
        yield Offer(context.snapshot.trending(row, least), "popular")


def most_popular(snapshot: Snapshot, products: Products, row: int = SLOW) -> dict[str, float]:
    """The products' keys and their counts in a trend, the highest first."""
    keys = catalogue.keys_of(products, _MOST_WITHIN)
    if len(keys) == _MOST_WITHIN:  # There are more, and the shop's favourites may be among those.
        keys += catalogue.by_key(products, snapshot.trending(row, 0))
    counts = snapshot.ranker.counts(row, keys)
    return dict(sorted(counts.items(), key=lambda entry: -entry[1]))


def enough(context: ShelfContext) -> int:
    """How many keys to take from a queryset, as rules and earlier offers will use some up."""
    return 20 * context.count + len(context.excluded) + len(context.history.items)


def _words_of(product: Model) -> set[str]:
    return set(terms_of(describe(product, ["name"]).name))
