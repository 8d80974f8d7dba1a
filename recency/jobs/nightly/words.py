"""Neighbours from the products' words, which a shop has before it has any events."""

from collections.abc import Iterator

from recency.core.log.bulk_keys import BulkKeys
from recency.core.ranking.words import word_neighbours
from recency.models import NightlyList
from recency.serving import catalogue
from recency.serving.descriptions import describable, describe
from recency.storage.nightly_lists import replace_lists

_PARTS = ("name", "category", "text")
_AT_ONCE = 2000


def prepare_words(recommender_id: int) -> int:
    """Returns how many products have neighbours. Hidden ones count, as stock comes and goes."""
    if not catalogue.is_configured():
        return 0
    keys = BulkKeys()
    blocks = word_neighbours(_described(keys))
    return replace_lists(recommender_id, NightlyList.Kind.WORDS.value, blocks, keys)


def _described(keys: BulkKeys) -> Iterator[tuple[str, str, str]]:
    """Each product but the variants, in the order of the codes that ``keys`` gives them."""
    products = describable(catalogue.all_products(), _PARTS).order_by("pk")
    # By pages, because a server-side cursor does not survive a pooler such as PgBouncer.
    some = list(products[:_AT_ONCE])
    while some:
        for product, key in zip(some, catalogue.canonical_keys(some), strict=True):
            if key == catalogue.own_key(product) and key not in keys:
                keys.encode([key])
                described = describe(product, _PARTS)
                yield described.name, described.category, described.text
        some = list(products.filter(pk__gt=some[-1].pk)[:_AT_ONCE])
