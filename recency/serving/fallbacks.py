"""What fills a shelf when its own candidates run out."""

from collections.abc import Collection

from django.db.models import Model

from recency import conf
from recency.core.ranking.terms import terms_of
from recency.core.ranking.trends import SLOW
from recency.serving import catalogue
from recency.serving.asking import Asking, Offer, Offers
from recency.serving.catalogue import Products
from recency.serving.categories import category_of
from recency.serving.descriptions import describe
from recency.serving.snapshots import Snapshot

_LEAST_TREND = 1.5
_MOST_WITHIN = 5000
"""Of a queryset that the caller chose, so many are put in order of popularity."""

_MOST_COMPARED = 200


def fallbacks(asking: Asking) -> Offers:
    yield from trend(asking, SLOW, _LEAST_TREND)
    yield Offer(keys_of(asking.products, enough(asking)), "catalogue")


def similar_to_anchor(asking: Asking) -> Products | None:
    """The shop's own choice; else the anchor's category; or None if nothing says."""
    if (product := asking.product) is None:
        return None
    if (chosen := catalogue.similar_products(product, asking.products)) is not None:
        return chosen
    same = category_of(product)
    return None if same is None else asking.products.filter(same).order_by()


def similar(asking: Asking) -> Offers:
    """Of a category, those with the likest names come first."""
    if asking.product is None or (products := similar_to_anchor(asking)) is None:
        return
    if conf.get("RECENCY_SIMILAR_PRODUCTS"):
        yield Offer(keys_of(products, enough(asking)), "similar")
        return
    words, newest = _words_of(asking.product), catalogue.newest_first(products)
    others = list((products if newest is None else newest)[:_MOST_COMPARED])
    others.sort(key=lambda other: -len(words & _words_of(other)))
    yield Offer([catalogue.own_key(other) for other in others], "similar")


def trend(asking: Asking, row: int, least: float = 0) -> Offers:
    if asking.narrowed:
        counts = most_popular(asking.snapshot, asking.products, row)
        yield Offer([key for key, count in counts.items() if count > least], "popular")
    else:
        yield Offer(asking.snapshot.trending(row, least), "popular")


def most_popular(snapshot: Snapshot, products: Products, row: int = SLOW) -> dict[str, float]:
    """The products' keys and their counts in a trend, the highest first."""
    keys = keys_of(products, _MOST_WITHIN)
    if len(keys) == _MOST_WITHIN:  # There are more, and the shop's favourites may be among those.
        keys += catalogue.by_key(products, snapshot.trending(row, 0))
    counts = snapshot.ranker.counts(row, keys)
    return dict(sorted(counts.items(), key=lambda entry: -entry[1]))


def enough(asking: Asking) -> int:
    """How many keys to take from a queryset, as rules and earlier offers will use some up."""
    return 20 * asking.count + len(asking.excluded) + len(asking.seen.items)


def keys_of(products: Products, count: int, barred: Collection[str] = ()) -> list[str]:
    products = products if products.ordered else products.order_by("pk")
    values = products.prefetch_related(None).values_list(catalogue.key_field().name, flat=True)
    keys = (str(value) for value in values[: count + len(barred)] if value is not None)
    return [key for key in keys if key not in barred][:count]


def _words_of(product: Model) -> set[str]:
    return set(terms_of(describe(product, ["name"]).name))
