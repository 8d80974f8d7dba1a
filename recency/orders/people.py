"""Taking people out of the log and the ledger. Their events go, and their orders stay."""

from collections.abc import Collection

from django.db.models import Exists, F, OuterRef, Q, QuerySet

from recency.core import clock
from recency.models import (
    CustomerTie,
    ErasedCustomer,
    Event,
    LedgerOrder,
    Progress,
    Recommender,
)
from recency.models.customers import standing_id
from recency.models.imports import ImportedOrder
from recency.models.ledger import InboxItem
from recency.orders import credit
from recency.orders.keyless import match_keyless
from recency.orders.ledger import erasure_digest
from recency.orders.logged import enter_purchases
from recency.shoppers.addresses import names_of
from recency.storage import database, ledger
from recency.storage.arms import forget_participants, participants_among
from recency.storage.events import owned_by
from recency.storage.lock import ledger_lock, lock_rows

_AT_ONCE = 500


def ids_of(visitor: str, customer: str) -> set[str]:
    """All the ids under which the events of a visitor, of a customer or of both are stored."""
    ids = names_of(visitor) if visitor else set()
    if customer:
        ids.update(CustomerTie.objects.filter(customer=customer).values_list("visitor", flat=True))
        ids.update([standing_id(customer), *(names_of(customer) if "@" in customer else ())])
    return ids


def erase(visitor: str, customer: str, asked_at: int, *, wait: bool) -> None:
    """Removes a visitor or a customer from all recommenders. Needs the ledger's lock.

    Unless it may ``wait``, it raises ``Busy`` while a run is committing.
    """
    ids = ids_of(visitor, customer)
    theirs = Q(visitor__in=ids) | Q(customer=customer) if customer else Q(visitor__in=ids)
    orders = LedgerOrder.objects.filter(theirs | Q(imported_visitor__in=ids))
    orders = orders.exclude(at__gt=asked_at, at__lte=clock.now())  # Placed while this waited.
    events, ties = (model.objects.filter(visitor__in=ids) for model in (Event, CustomerTie))

    known_as = ids | set(orders.values_list("imported_visitor", flat=True))
    waiting = InboxItem.objects.filter(theirs, recommender_id__isnull=False, at__lte=asked_at)
    rows = [("", "", pk) for pk in waiting.values_list("pk", flat=True)]
    database.update(InboxItem, ["visitor", "customer"], rows)
    ImportedOrder.objects.forget(ids, customer)
    if any(found.exists() for found in (events, participants_among(ids), orders, ties)):
        # This waits for a run that is committing, and tells one that is not to look again.
        lock_rows(Progress.objects.all(), wait=wait)
        Progress.objects.update(erasures=F("erasures") + 1)
        for recommender_id in Recommender.objects.values_list("pk", flat=True):
            _keep_money(recommender_id, ids, orders.filter(recommender=recommender_id))
        _take_buyers_off(orders, customer)
        forget_participants(ids)
        ties.delete()
        events.delete()
    # Last, or their logged purchases would be booked as nobody's, and keep their events.
    _remember(known_as, asked_at)


def _remember(ids: Collection[str], erased_at: int) -> None:
    """Stores a hash of each id, so that no order or file that is read later brings them back."""
    digests = sorted(erasure_digest(one) for one in ids if one)
    rows = [ErasedCustomer(digest=digest, erased_at=erased_at) for digest in digests]
    ErasedCustomer.objects.filter(digest__in=digests, erased_at__lt=erased_at).delete()
    ErasedCustomer.objects.bulk_create(rows, ignore_conflicts=True)


def _keep_money(recommender_id: int, ids: Collection[str], orders: QuerySet[LedgerOrder]) -> None:
    """Books and credits what only their events tell, and removes their orders' events."""
    enter_purchases(recommender_id, owned_by(recommender_id).filter(visitor__in=ids))
    match_keyless(recommender_id, orders.values_list("at", flat=True))
    for some in database.chunks(orders.values_list("pk", flat=True), _AT_ONCE):
        credit.settle(recommender_id, own := ledger.by_id(some))
        events = ledger.events_of(recommender_id, own)
        database.delete_ids(Event, [event.id for order in own for event in events[order.digest]])


def _take_buyers_off(orders: QuerySet[LedgerOrder], customer: str = "") -> None:
    """The shop may still give the orders of an erased ``customer`` to another, and no others."""
    ImportedOrder.objects.take_buyers_off(orders)
    (orders.exclude(customer=customer) if customer else orders).update(customer_by_shop=False)
    orders.exclude(hook_key="").update(hook_key=F("digest"))
    orders.update(erased=True, visitor="", imported_visitor="", customer="")


def expire_buyers(recommender_id: int, cutoff: int) -> None:
    """Takes the buyers off the orders before a time, for good."""
    old = ledger.orders_of(recommender_id).filter(at__lt=cutoff)
    ids = old.filter(Q(erased=False) | Q(customer_by_shop=True)).values_list("pk", flat=True)
    for some in database.chunks(ids, _AT_ONCE):
        with ledger_lock():
            _take_buyers_off(LedgerOrder.objects.filter(pk__in=some))


def expire_ties(cutoff: int) -> None:
    """Deletes the ties from before a time whose visitor has no event and no order left."""
    unused = CustomerTie.objects.filter(tied_at__lt=cutoff)
    for model, field in (
        (Event, "visitor"),
        (LedgerOrder, "visitor"),
        (LedgerOrder, "imported_visitor"),
    ):
        unused = unused.exclude(Exists(model.objects.filter(**{field: OuterRef("visitor")})))
    database.delete_ids(CustomerTie, unused.values_list("pk", flat=True))
