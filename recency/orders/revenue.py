"""Bringing the ledger's credit and daily sums up to date, after each run."""

from django.db.models import F, Q

from recency.core import clock
from recency.models import CustomerTie, Ledger, LedgerOrder
from recency.orders import credit, inbox, logged
from recency.orders.keyless import match_keyless
from recency.orders.sums import sum_stale_days
from recency.storage import database, ledger

_AT_ONCE = 900
_LOGIN_COMMITS_IN = 10 * clock.MINUTE


def update_revenue(recommender_id: int) -> None:
    """Books, credits and sums all that is new. A killed job loses nothing, as each step commits."""
    began = clock.now()
    inbox.empty()
    row = ledger.ledger_of(recommender_id)
    logged.follow_log(recommender_id)
    _reopen_after_logins(recommender_id, row.settled_at - _LOGIN_COMMITS_IN)
    while _settle_some(recommender_id):
        pass
    sum_stale_days(recommender_id)
    Ledger.objects.filter(pk=row.pk).update(settled_at=began)
    inbox.catch_up()  # With those who found the lock held by these steps.


def _reopen_after_logins(recommender_id: int, since: int) -> None:
    """A login joins one browser's clicks with the orders of the customer's others."""
    customers = CustomerTie.objects.filter(tied_at__gte=since).values_list("customer", flat=True)
    for some in database.chunks(set(customers), _AT_ONCE // 2):
        credit.reopen(recommender_id, Q(customer__in=some))
        ids = CustomerTie.objects.filter(customer__in=some).values("visitor")
        credit.reopen(recommender_id, Q(visitor__in=ids))


def _settle_some(recommender_id: int) -> bool:
    """Works out the credit of the earliest pending orders, and returns whether more may wait."""
    # The sum keeps the planner from choosing the recommender's index.
    pending = LedgerOrder.objects.alias(owner=F("recommender_id") + 0).filter(
        Q(owner=recommender_id), pending__in=[True]
    )
    if not (times := dict(pending.order_by("at").values_list("pk", "at")[:_AT_ONCE])):
        return False
    with inbox.writing_ledger():
        matched = match_keyless(recommender_id, times.values())
        credit.settle(recommender_id, ledger.by_id({*times, *matched}))
    return len(times) == _AT_ONCE
