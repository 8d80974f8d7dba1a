"""Which products several shoppers have wanted lately, and which go with everything."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Sequence
from itertools import chain
from typing import Any

from recency.core.clock import DAY

SEVERAL = 3
"""The shoppers that a trend or a best-seller takes."""

TRENDING_FOR, SELLING_FOR = 7 * DAY, 60 * DAY
"""What counts as lately, for a trend and for a best-seller."""

ORDERS_FOR_SHARES = 1000
"""The latest orders, in which products that go with everything are looked for."""

_COMMON = 0.1
"""A product in a smaller share of the orders is not common."""

_MOST_COMMON = 50
_LEAST_ORDERS = 5

_DOUBT = 10
"""So many orders without the product are added, as a few orders show nothing."""

Common = dict[str, list[Any]]
"""By product, as JSON holds it: its share of the orders, and its true companions.

With those it is bought twice as often as chance would have it, and two times more.
"""


def wanted_since(choices: Iterable[tuple[int, object, Iterable[str]]]) -> dict[str, int]:
    """For each product, the latest time since which several different shoppers have chosen it.

    Each choice is a time, a shopper and their products. The latest comes first.
    """
    shoppers: dict[str, set[object]] = defaultdict(set)
    since: dict[str, int] = {}
    for at, shopper, items in choices:
        for item in items:
            if item not in since:
                shoppers[item].add(shopper)
                if len(shoppers[item]) == SEVERAL:
                    since[item] = at
    return since


def common_products(orders: Sequence[Collection[str]]) -> Common:
    """The products that go with everything: many orders hold them, whatever else those hold."""
    counts, common = Counter(chain.from_iterable(orders)), {}
    for item, count in counts.most_common(_MOST_COMMON):
        if count < max(_COMMON * len(orders), _LEAST_ORDERS):
            break
        beside = Counter(chain.from_iterable(order for order in orders if item in order))
        del beside[item]
        share_without = {
            other: (count - shared) / (len(orders) - counts[other] + _DOUBT)
            for other, shared in beside.items()
        }
        # Two products that sell together are not common, however well the two sell.
        share = min(share_without.values(), default=0)
        if share >= _COMMON:
            companions = [
                other
                for other, shared in beside.items()
                if shared >= 2 * share_without[other] * counts[other] + 2
            ]
            common[item] = [round(share, 3), sorted(companions)]
    return common


def by_chance(common: Common, anchors: Collection[str]) -> dict[str, float]:
    """The shares of the common products that are no true companion of any of the anchors."""
    return {
        item: share
        for item, (share, companions) in common.items()
        if not any(anchor in companions for anchor in anchors)
    }
