"""The inbox, through which the shop's own requests reach the ledger without waiting for it.

Inside the shop's transaction we only insert a row, which commits or rolls back with its work.
Whoever next has the ledger's lock books the order or erases the person, and deletes the row.
"""

import logging
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any

from django.core.cache import BaseCache
from django.db import DEFAULT_DB_ALIAS, connections, router, transaction
from django.db.models import QuerySet

from recency.core import clock
from recency.models import Recommender
from recency.models.ledger import InboxItem
from recency.orders import people
from recency.orders.ledger import book
from recency.orders.merging import Entry
from recency.orders.upgrade import without_counted_lines
from recency.storage import database
from recency.storage.caching import with_cache
from recency.storage.failures import errors_logged
from recency.storage.lock import Busy, ledger_lock

logger = logging.getLogger("recency")

_ORDERS_AT_ONCE = 200
_ERASURES_IN_A_REQUEST = 3

_PARKED = "recency:parked-erasures"
"""The cache's count of the erasures that the inbox could not take. Each has a key of its own."""


# Handing in


def add_order(recommender_id: int, entry: Entry) -> None:
    """Has an order booked once the shop's transaction commits. It never waits, and never raises."""
    item = InboxItem(at=clock.now(), recommender_id=recommender_id, order=entry.to_json())
    item.visitor, item.customer = entry.visitor, entry.customer
    _add(item, DEFAULT_DB_ALIAS, wait=False)


def add_erasure(visitor: str, customer: str, *, using: str = DEFAULT_DB_ALIAS, wait: bool) -> bool:
    """Has a person erased once the transaction on ``using`` commits. It never raises.

    Outside a transaction it may ``wait`` until that is done. Returns False if the inbox has failed.
    """
    return _add(InboxItem(at=clock.now(), visitor=visitor, customer=customer), using, wait=wait)


def _add(item: InboxItem, using: str, *, wait: bool) -> bool:
    ours = router.db_for_write(InboxItem)
    if using != ours and _is_in_transaction(using):
        transaction.on_commit(partial(_add, item, ours, wait=False), using)
        return True
    with errors_logged("store an order" if item.order else "store an erasure"):
        item.save()
    if not item.pk:
        if not item.order:
            _after_commit(ours, partial(_park, item))
        return False
    if wait and not _is_in_transaction(ours):
        with errors_logged("empty the inbox"):
            empty()
    else:
        _after_commit(ours, empty_if_free)
    return True


def _after_commit(alias: str, work: Callable[[], None]) -> None:
    if _is_in_transaction(alias):
        transaction.on_commit(work, alias)
    else:
        work()


def _is_in_transaction(alias: str) -> bool:
    """Whether a commit is to come. In a ``TestCase`` none ever is, so there we act at once."""
    blocks: list[object] = getattr(connections[alias], "atomic_blocks", [])
    return bool(blocks) and not getattr(blocks[0], "_from_testcase", False)


def _park(item: InboxItem) -> None:
    """Keeps an erasure in the cache while our database is unavailable."""

    def keep(cache: BaseCache) -> None:
        cache.add(_PARKED, 0, None)
        cache.set(f"{_PARKED}:{cache.incr(_PARKED)}", (item.at, item.visitor, item.customer), None)

    with_cache(keep)
    logger.error(
        "An erasure waits in the cache, which may not keep it. To be sure, call recency.%s when "
        "our database is back.",
        f"forget_customer({item.customer!r})" if item.customer else "forget_visitor again",
    )


def _restore_parked() -> None:
    def parked(cache: BaseCache) -> dict[str, tuple[int, str, str]]:
        keys = [f"{_PARKED}:{number + 1}" for number in range(cache.get(_PARKED, 0))]
        return cache.get_many(keys) if keys else {}

    if found := with_cache(parked):
        InboxItem.objects.bulk_create(
            InboxItem(at=at, visitor=visitor, customer=customer)
            for at, visitor, customer in found.values()
        )
        with_cache(lambda cache: cache.delete_many(list(found)))


# Emptying


@contextmanager
def writing_ledger() -> Iterator[None]:
    """The transaction in which to write one batch to the ledger. It waits for its turn.

    What the shop handed in earlier is booked before it, and what comes meanwhile after it.
    """
    catch_up()
    with ledger_lock():
        yield
    empty_if_free()


def empty() -> None:
    """Books and erases all that waits, and tries again what has failed before."""
    _restore_parked()
    _work_off(InboxItem.objects.all(), wait=True)


def catch_up() -> None:
    """Books and erases what has come since the inbox was last emptied."""
    _work_off(InboxItem.objects.filter(failure=""), wait=True)


def empty_if_free() -> None:
    """Does as much as a request can afford, unless it would have to wait. It never raises."""
    with errors_logged("empty the inbox"), suppress(Busy):
        _restore_parked()
        untried = InboxItem.objects.filter(failure="")
        # The second time is for those who found the lock held by the first.
        for _ in range(2):
            if not _work_off(untried, wait=False):
                break


def _work_off(items: QuerySet[InboxItem], *, wait: bool) -> bool:
    """Does the orders first, so that erasures find them booked. Returns whether any item waited."""
    orders: list[int] = []
    erasures: list[int] = []
    for pk, recommender_id in items.order_by("pk").values_list("pk", "recommender_id"):
        (erasures if recommender_id is None else orders).append(pk)
    if not wait:
        orders, erasures = orders[:_ORDERS_AT_ONCE], erasures[:_ERASURES_IN_A_REQUEST]
    for ids in (*database.chunks(orders, _ORDERS_AT_ONCE), *database.chunks(erasures, 1)):
        _attempt(ids, wait=wait)
    return bool(orders or erasures)


def _attempt(ids: Sequence[int], *, wait: bool) -> None:
    """Does some items in one transaction. One that fails stays, and holds up no other."""
    items: list[InboxItem] = []
    try:
        with ledger_lock(wait=wait):
            items += InboxItem.objects.filter(pk__in=ids).order_by("pk")
            _book([item for item in items if item.order])
            for item in items:
                if not item.order:
                    people.erase(item.visitor, item.customer, item.at, wait=wait)
            database.delete_each(InboxItem, [item.pk for item in items])
    except Exception as error:
        if isinstance(error, Busy) or not items:
            raise
        if len(items) > 1:
            for item in items:
                _attempt([item.pk], wait=wait)
            return
        what = "book an order" if items[0].order else "erase a person"
        logger.exception("Could not %s. Each run will try again.", what)
        InboxItem.objects.filter(pk=items[0].pk).update(failure=failure_text(error))


def _book(items: Sequence[InboxItem]) -> None:
    entries: dict[Any, list[Entry]] = defaultdict(list)
    for item in items:
        # One that has failed may since have been overtaken by a later word on its order.
        as_of = item.at if item.failure else None
        buyer = {"visitor": item.visitor, "customer": item.customer}
        entries[item.recommender_id].append(Entry.from_json(item.order, as_of=as_of, **buyer))
    for owner in Recommender.objects.filter(pk__in=entries).values_list("pk", flat=True):
        book(owner, without_counted_lines(owner, entries[owner]))


def failure_text(error: Exception) -> str:
    """An error as health shows it."""
    return f"{type(error).__name__}: {error}".replace("\0", "")[:500]
