"""Which products several shoppers have wanted lately, and which go with everything."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Sequence
from itertools import chain

from recency.core.clock import DAY

SEVERAL = 3
"""The shoppers that a trend or a best-seller takes."""

TRENDING_FOR, SELLING_FOR = 7 * DAY, 60 * DAY
"""What counts as lately, for a trend and for a best-seller."""

ORDERS_FOR_SHARES = 1000
"""The latest orders, in which products that go with everything are looked for."""

_COMMON = 0.1
"""A product in a smaller share of the orders is not looked at."""

_MOST_COMMON = 50

_DOUBT = 10
"""So many orders without the product are added, as a few orders show nothing."""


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


def common_products(orders: Sequence[Collection[str]]) -> dict[str, float]:
    """For each product that many orders hold, its share of those that lack its best companion.

    That leaves nothing to a product that sells with one other, however well the two sell.
    """
    counts, shares = Counter(chain.from_iterable(orders)), {}
    for item, count in counts.most_common(_MOST_COMMON):
        if count < max(_COMMON * len(orders), SEVERAL):
            continue
        beside = Counter(chain.from_iterable(order for order in orders if item in order))
        del beside[item]
        # The best companion is the one that it is least often parted from.
        shared = max(beside, key=lambda other: beside[other] ** 2 / counts[other], default="")
        if elsewhere := count - beside[shared]:
            shares[item] = round(elsewhere / (len(orders) - counts[shared] + _DOUBT), 3)
    return shares
