"""Which shelf click, and which visitor of an A/B test, an order counts for."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from django.db.models import Q

from recency.core import clock
from recency.models import CustomerTie, Experiment, LedgerOrder, Participant
from recency.models.customers import named_customer, standing_id
from recency.models.ledger import NO_BUYER
from recency.models.placements import RELATED
from recency.storage import arms, database, ledger
from recency.storage.events import all_events, owned_by
from recency.storage.ledger import Line, StoredOrder
from recency.storage.lock import ledger_lock

ATTRIBUTION = 7 * clock.DAY
"""A cart or a purchase follows a shelf click on the same product for this long."""

_AT_ONCE = 500


class Click(NamedTuple):
    at: int
    position: int
    placement: str


class ShelfClicks:
    """Some shoppers' clicks, on any of their devices, that may explain sales between two times."""

    def __init__(self, recommender_id: int, shoppers: Collection[str], first: int, last: int):
        self._clicks: dict[tuple[str, str], list[Click]] = defaultdict(list)
        recent = {"at__range": (first - ATTRIBUTION, last), "position__gt": 0}
        self._ids = _ids_of(shoppers)
        visitors = {one for ids in self._ids.values() for one in ids}
        # Orders from before there were shelves are spared a lookup for each of their buyers.
        in_span = all_events().filter(recommender=recommender_id, **recent)
        if len(visitors) > _AT_ONCE // 2 and not in_span.exists():
            return
        for some in database.chunks(visitors, _AT_ONCE):
            rows = owned_by(recommender_id).filter(visitor__in=some, **recent)
            for visitor, item, at, position, placement in database.fetch(
                rows.values_list("visitor", "item", *Click._fields)
            ):
                self._clicks[visitor, item].append(Click(at, position, placement or RELATED))

    def __bool__(self) -> bool:
        return bool(self._clicks)

    def ids_of(self, shoppers: Iterable[str]) -> set[str]:
        return {one for shopper in shoppers for one in self._ids.get(shopper, ())}

    def last(self, ids: Iterable[str], item: str, first: int, last: int) -> Click | None:
        """Of the clicks on a product that was bought at some moment between two times."""
        clicks = (click for one in ids for click in self._clicks.get((one, item), ()))
        return max((one for one in clicks if first - ATTRIBUTION <= one.at <= last), default=None)


def _ids_of(shoppers: Collection[str]) -> dict[str, set[str]]:
    """For each visitor, itself and all the ids of the customer whom it is tied to."""
    columns = ["visitor", "customer"]
    customers = {one: named_customer(one) for one in shoppers if one}
    browsers = [one for one, customer in customers.items() if not customer]
    customers |= dict(database.select_in(CustomerTie, columns, "visitor", browsers))
    ids = {customer: {standing_id(customer)} for customer in customers.values() if customer}
    for visitor, customer in database.select_in(CustomerTie, columns, "customer", ids):
        ids[customer].add(visitor)
    return {one: ids.get(customer, {one}) for one, customer in customers.items()}


def reopen(recommender_id: int, which: Q) -> None:
    """Has the credit of these orders worked out again, if they have a buyer."""
    orders = ledger.orders_of(recommender_id).filter(which, pending=False).exclude(NO_BUYER)
    # Under the lock, so that none is found pending just as it is being settled.
    with ledger_lock():
        ledger.mark_pending(pk for (pk,) in database.fetch(orders.values_list("pk")))


def settle(recommender_id: int, orders: Sequence[StoredOrder]) -> None:
    """Works out the credit of some hundred orders, and what they add to the arms of A/B tests.

    Needs the ledger's lock.
    """
    if not orders:
        return
    shoppers = {one for order in orders for one in order.buyers}
    span = min(order.at for order in orders), max(order.paid_by for order in orders)
    clicks = ShelfClicks(recommender_id, shoppers, *span)
    credited = [
        replace(order, lines=lines)
        for order in orders
        if (lines := _credited(order, clicks)) != order.lines
    ]
    ledger.write_lines(credited, replacing=[order.id for order in credited])
    ledger.mark_stale(recommender_id, (order.at for order in credited))
    found = _participants(recommender_id, orders, clicks)
    moved = [(found[one.id], one.id) for one in orders if found[one.id] != one.participant_id]
    database.update(LedgerOrder, ["participant_id"], moved)
    arms.recount(recommender_id, {*found.values(), *(one.participant_id for one in orders)})
    ledger.mark_pending((order.id for order in orders), False)


def _credited(order: StoredOrder, clicks: ShelfClicks) -> list[Line]:
    """Credit outlives its click, which erasure or retention may have removed."""
    ids, lines, paid_by = clicks.ids_of(order.buyers) if clicks else (), [], order.paid_by
    for line in order.lines:
        at = line.clicked_at
        if at is not None and not order.at - ATTRIBUTION <= at <= paid_by:
            line, at = line._replace(placement="", clicked_at=None), None
        click = clicks.last(ids, line.item, order.at, paid_by) if ids else None
        if click and (at is None or click.at >= at):
            line = line._replace(placement=click.placement, clicked_at=click.at)
        lines.append(line)
    return lines


def _participants(
    recommender_id: int, orders: Sequence[StoredOrder], clicks: ShelfClicks
) -> Mapping[int, int | None]:
    """By order: the visitor who placed it, or else the first of the customer's to have joined."""
    found = {order.id: order.participant_id for order in orders}
    for test in Experiment.objects.filter(recommender=recommender_id).order_by("started_at"):
        end = clock.from_datetime(test.ended_at) if test.ended_at else arms.NEVER
        during = [order for order in orders if order.at < end]
        ids = clicks.ids_of(one for order in during for one in order.buyers)
        columns = ["visitor", "joined_at", "id"]
        rows = database.select_in(Participant, columns, "visitor", ids, experiment_id=test.pk)
        joined = {visitor: (at, pk) for visitor, at, pk in rows}
        for order in during if joined else ():
            candidates = [
                (one != order.visitor, *joined[one])
                for one in clicks.ids_of(order.buyers)
                if one in joined and joined[one][0] <= order.paid_by
            ]
            if candidates:
                found[order.id] = min(candidates)[-1]
    return found
