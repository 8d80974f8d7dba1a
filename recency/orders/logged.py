"""Following the event log, for purchases that the ledger lacks and for clicks that give credit."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

from django.db.models import Count, Max, Min, Q, QuerySet

from recency.core import clock
from recency.core.values import Kind
from recency.models import Event, Ledger, Shard
from recency.orders import credit, upgrade
from recency.orders.ledger import book_events
from recency.orders.sums import sum_stale_days
from recency.storage import arms, database, ledger
from recency.storage.commits import progress_of, waiting_shards
from recency.storage.cursor import Cursor
from recency.storage.events import GAPS_AT_ONCE, among_gaps, owned_by, top_id, windows
from recency.storage.ledger import PurchaseEvent
from recency.storage.lock import ledger_lock

_ORDERS_AT_ONCE = 900

_NOT_ENTERED = Q(kind=Kind.PURCHASE, in_ledger=False)
_ON_SHELF = Q(position__gt=0) | Q(experiment_id__isnull=False)


def follow_log(recommender_id: int) -> None:
    """Books the purchases since the last time, and reopens the orders that new clicks bear on."""
    row, applied = ledger.ledger_of(recommender_id), Cursor.of(progress_of(recommender_id))
    is_being_read = waiting_shards(recommender_id).filter(stage=Shard.Stage.READ).exists()
    for events in _events_since(row):
        found = events.filter(_NOT_ENTERED | _ON_SHELF).aggregate(
            purchases=Count("pk", filter=_NOT_ENTERED),
            first=Min("at", filter=_ON_SHELF),
            last=Max("at", filter=_ON_SHELF),
            in_test=Count("experiment_id"),
        )
        if found["first"] is not None:
            last = arms.NEVER if found["in_test"] else found["last"] + credit.ATTRIBUTION
            since = Q(at__gte=found["first"]) | Q(recorded_at__gte=found["first"])
            credit.reopen(row.pk, since & Q(at__range=(found["first"] - clock.DAY, last)))
        if found["purchases"]:
            enter_purchases(row.pk, events)
    # Shards, and a backlog's later steps, may yet bring the events' visitors into a test. So those
    # events are looked through again.
    passed = row.cursor if is_being_read else Cursor(applied.last_id, applied.gaps).fields()
    if passed != row.cursor or row.counted_before:
        Ledger.objects.filter(pk=row.pk).update(cursor=passed, counted_before={})


def enter_new_purchases(recommender_id: int) -> None:
    """Books the purchases that ``follow_log`` would, and leaves the rest to it."""
    for events in _events_since(ledger.ledger_of(recommender_id)):
        enter_purchases(recommender_id, events)


def _events_since(row: Ledger) -> Iterator[QuerySet[Event]]:
    seen = Cursor.from_fields(**row.cursor) if row.cursor else Cursor(0, [])
    own = owned_by(row.pk)
    for gaps in database.chunks(seen.gaps, GAPS_AT_ONCE):
        yield own & among_gaps(gaps)
    for span in windows(seen.last_id + 1, top_id()):
        yield own.filter(pk__range=span)


def enter_purchases(recommender_id: int, events: QuerySet[Event]) -> None:
    """Books those among the events that the ledger lacks."""
    ids_by_order = defaultdict(list)
    for event in ledger.not_entered(events):
        ids_by_order[event.digest].append(event.id)
    for orders in database.chunks(ids_by_order.values(), _ORDERS_AT_ONCE):
        with ledger_lock():
            # They are read again, as the lock's last holder may have entered or erased them.
            new = ledger.not_entered_among(pk for ids in orders for pk in ids)
            if counted := upgrade.counted_before(recommender_id, new):
                _take_over(recommender_id, counted)
                new = sorted(set(new) - set(counted))
            book_events(recommender_id, new)


def _take_over(recommender_id: int, events: Sequence[PurchaseEvent]) -> None:
    """Moves purchases from an earlier release's sums to the ledger's, so that no total changes."""
    digests = {event.digest for event in events}
    book_events(recommender_id, events)
    credit.settle(recommender_id, ledger.find(recommender_id, digests))
    orders = ledger.find(recommender_id, digests)
    ledger.mark_pending(order.id for order in orders)  # Keyless ones may yet find their orders.
    upgrade.take_off_remainders(recommender_id, events, orders)
    sum_stale_days(recommender_id)
