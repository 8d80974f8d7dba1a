"""Finding the order that a purchase with no key is, so that it names the buyer and counts once.

A browser never names an order, and a call of ``record_purchase`` need not.
"""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import groupby
from operator import attrgetter

from recency.core import clock
from recency.models import CustomerTie
from recency.models.customers import standing_id
from recency.models.ledger import KEYLESS, Source
from recency.orders.imported import keep_outranked
from recency.orders.ledger import store
from recency.orders.merging import credited_as, priced_by
from recency.storage import database, ledger
from recency.storage.ledger import Change, StoredOrder

SAME_CHECKOUT = clock.HOUR
"""A purchase and its order are at most this far apart."""

_DAYS_AT_ONCE = 50

_BUYERS_ORDERS = 10
"""So many of a buyer's orders are looked at, before a purchase and after it."""


def match_keyless(recommender_id: int, times: Iterable[int]) -> set[int]:
    """Joins the keyless purchases near these times with their orders, whose ids it returns.

    Needs the ledger's lock. It holds the orders of about a day at a time.
    """
    keyless = ledger.orders_of(recommender_id).filter(KEYLESS)
    days = groupby(sorted(times), lambda at: at // clock.DAY)
    matched: set[int] = set()
    for spans in database.chunks((_around(list(own)) for _, own in days), _DAYS_AT_ONCE):
        if not keyless.filter(ledger.within(spans)).exists():
            continue
        for span in spans:
            recorded: list[StoredOrder] = []
            reported: list[StoredOrder] = []
            for purchase in ledger.load(keyless.filter(at__range=span)):
                (reported if _is_browsers_report(purchase) else recorded).append(purchase)
            matched |= _match(recommender_id, recorded, Source.IMPORTED)
            matched |= _match(recommender_id, reported, Source.RECORDED)
    return matched


def _around(times: Sequence[int]) -> ledger.Span:
    return min(times) - SAME_CHECKOUT, max(times) + SAME_CHECKOUT


def _is_browsers_report(purchase: StoredOrder) -> bool:
    return purchase.source == Source.LOGGED and all(line.amount is None for line in purchase.lines)


def _match(recommender_id: int, purchases: list[StoredOrder], lowest: Source) -> set[int]:
    """Joins the purchases with orders that came by the ``lowest`` source or a higher one."""
    if not purchases:
        return set()
    span = _around([purchase.at for purchase in purchases])
    near = ledger.orders_of(recommender_id).filter(at__range=span, source__gte=lowest)
    if not (orders := ledger.load(near)):
        return set()
    visitors = {one.visitor for one in (*purchases, *orders) if one.visitor}
    ties = database.select_in(CustomerTie, ["visitor", "customer"], "visitor", visitors)
    index = _OrderIndex(orders, dict(ties))
    stored = {order.id: order for order in orders}
    changes, matched, pairs = [], set(), []
    for purchase in sorted(purchases, key=attrgetter("at", "digest")):
        if order := index.order_of(purchase):
            index.replace(order, _joined(order, purchase))
            changes.append(Change(purchase, None))
            matched.add(order.id)
            pairs.append((order, purchase))
    changes += (Change(stored[pk], index.orders[pk]) for pk in matched)
    store(recommender_id, changes)
    keep_outranked(recommender_id, pairs)
    return matched


class _OrderIndex:
    """Orders by their buyers and by their products, each list in order of time."""

    def __init__(self, orders: Iterable[StoredOrder], ties: Mapping[str, str]) -> None:
        self.orders: dict[int, StoredOrder] = {}
        self._ties = ties
        self._lists: dict[object, list[StoredOrder]] = defaultdict(list)
        for order in orders:
            self._add(order)

    def order_of(self, purchase: StoredOrder) -> StoredOrder | None:
        """The order that the purchase most likely is.

        Equal products count first, then being the buyer's and not yet seen, and then the time.
        """
        ranks = {}
        for order in self._by_products(purchase):
            ranks[order.id] = False, True, abs(order.at - purchase.at), order.id
        for order in self._by_buyer(purchase):
            differs, is_seen = order.items != purchase.items, order.recorded_at is not None
            ranks[order.id] = differs, is_seen, abs(order.at - purchase.at), order.id
        return self.orders[min(ranks, key=ranks.__getitem__)] if ranks else None

    def replace(self, old: StoredOrder, new: StoredOrder) -> None:
        for key in self._keys(old):
            del self._lists[key][self._place(key, old)]
        self._add(new)

    def _by_buyer(self, purchase: StoredOrder) -> Iterator[StoredOrder]:
        """The buyer's orders that hold the products, or held them before a refund."""
        for buyer in (purchase.visitor, standing_id(self._customer(purchase))):
            for order in self._nearest(buyer, purchase.at, _BUYERS_ORDERS):
                if order.source != Source.SHOP:
                    fits = purchase.items <= order.items
                else:
                    fits = not order.items or not order.items.isdisjoint(purchase.items)
                if fits:
                    yield order

    def _by_products(self, purchase: StoredOrder) -> Iterator[StoredOrder]:
        """The orders with the same products that are not known to be somebody else's."""
        if not (items := frozenset(purchase.items)):
            return
        for has_visitor in {False, not purchase.visitor}:
            for has_customer in {False, not self._customer(purchase)}:
                yield from self._nearest((items, has_visitor, has_customer), purchase.at, 1)

    def _nearest(self, key: object, at: int, count: int) -> list[StoredOrder]:
        """Those within reach of a time, up to ``count`` on either side of it."""
        orders = self._lists.get(key, [])
        place = bisect_left(orders, at, key=attrgetter("at"))
        around = orders[max(place - count, 0) : place + count]
        return [order for order in around if abs(order.at - at) <= SAME_CHECKOUT]

    def _add(self, order: StoredOrder) -> None:
        self.orders[order.id] = order
        for key in self._keys(order):
            self._lists[key].insert(self._place(key, order), order)

    def _place(self, key: object, order: StoredOrder) -> int:
        return bisect_left(self._lists[key], (order.at, order.id), key=attrgetter("at", "id"))

    def _keys(self, order: StoredOrder) -> set[object]:
        customer = self._customer(order)
        products = frozenset(order.items), bool(order.visitor), bool(customer)
        return {products, *filter(None, [*order.buyers, standing_id(customer)])}

    def _customer(self, order: StoredOrder) -> str:
        return order.customer or self._ties.get(order.visitor, "")


def _joined(order: StoredOrder, purchase: StoredOrder) -> StoredOrder:
    """The order, with the buyer and the credit that only the purchase knew."""
    joined = replace(order, lines=credited_as(order.lines, purchase.lines))
    if not ledger.has_hook():
        joined.lines = priced_by(joined.lines, purchase.lines)
    joined.recorded_at = order.recorded_at or purchase.at
    joined.participant_id = order.participant_id or purchase.participant_id
    if order.erased:
        return joined
    if not order.customer_by_shop:
        joined.customer = order.customer or purchase.customer
    if purchase.customer in ("", joined.customer):
        joined.visitor = order.visitor or purchase.visitor
    return joined
