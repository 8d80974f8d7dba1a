"""The shop's own word on its orders: ``RECENCY_ORDERS`` and ``update_order``."""

import logging
from collections.abc import Callable, Generator, Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import replace
from datetime import datetime
from typing import Any

from django.conf import settings
from django.db import DEFAULT_DB_ALIAS, Error, connections, router, transaction
from django.db.models import Exists, OuterRef
from django.utils import timezone

from recency import catalogue, conf
from recency.core import clock
from recency.models import Ledger, LedgerLine, Recommender
from recency.models.recommender import DEFAULT
from recency.orders import inbox
from recency.orders.keyless import SAME_CHECKOUT, match_keyless
from recency.orders.ledger import book
from recency.orders.logged import enter_new_purchases
from recency.orders.merging import Entry
from recency.orders.reading import Order, entries_of, rows_of
from recency.storage import database
from recency.storage.days import day_of, times_of
from recency.storage.failures import errors_logged
from recency.storage.ledger import ledger_of, orders_of
from recency.storage.spool import spooled

logger = logging.getLogger("recency")

OVERLAP = 2 * clock.HOUR
"""A run reads so far behind the last reading, for orders that were committed or paid late."""

REFUND_REACH = 120 * clock.DAY
"""The night reads so far back, which is about as long as a card payment can be disputed."""

_ALL = 0
"""The time since which a reading of all orders asks."""

_AT_ONCE = 1000
_MOST_MISSING = 500


def update_order(order: Order, *, recommender: str = DEFAULT) -> None:
    """Store one order as it stands now, or raise ``RecencyError`` and store nothing.

    Within a transaction, it is stored with the commit. A failure of our database is only logged.
    """
    entries, mistake = [], None
    with errors_logged("update an order"):
        try:
            owner = Recommender.objects.named(recommender)
            entries = entries_of([order], owner.currency)
        except Error:
            raise
        except Exception as error:
            mistake = error
    if mistake:
        raise mistake
    for entry in entries:
        inbox.add_order(owner.pk, entry)


def read_orders(recommender: Recommender, reach: int | None = OVERLAP) -> int:
    """Books the hook's orders since ``reach`` before its last reading, and returns how many.

    It is asked for all the first time, and with no ``reach``. If it fails, the job goes on with the
    orders that it gave until then, and health says so until as far back has been read.
    """
    if not (hook := conf.hook("RECENCY_ORDERS")):
        return 0
    inbox.empty()  # So that whatever is in it later is newer than this reading.
    row = ledger_of(recommender.pk)
    reading = _Reading(recommender, hook, _since(row, _name_of(hook), reach))
    try:
        reading.book_all()
    except Exception as error:
        reading.fail(error)
    row.refresh_from_db()  # Another job may have read meanwhile.
    if reading.failure:
        changes = _after_failure(row, reading)
    else:
        changes = _after_success(row, reading, is_thorough=reach != OVERLAP or not reading.since)
    if row.books_from is None or reading.earliest < row.books_from:  # With no order, from today.
        changes["books_from"] = times_of(day_of(reading.earliest - SAME_CHECKOUT))[0]
    Ledger.objects.filter(pk=row.pk).update(**changes)
    return reading.count


def _since(row: Ledger, hook_name: str, reach: int | None) -> int:
    if reach is None or row.read_at is None or row.hook != hook_name:
        return _ALL
    since = min(row.read_at, clock.now()) - reach
    if reach == REFUND_REACH and row.failed_since:
        since = min(since, row.failed_since)  # The night makes up for the nights that failed.
    return since


class _Reading:
    """One call of the hook."""

    def __init__(self, recommender: Recommender, hook: Callable[..., Any], since: int) -> None:
        self.recommender, self.hook, self.since = recommender, hook, since
        self.began = clock.now()
        self.count = 0
        self.earliest = self.began
        self.failure = ""
        self.first_flaw, self.flaws = "", 0
        self.recent_digests: set[str] = set()
        """Those of the orders that it gave, as far back as the night reads."""

    def book_all(self) -> None:
        """Lets the hook finish before anything is written, as it may hold a cursor open.

        On SQLite that cursor would fail our writes, and behind PgBouncer they would lose it.
        """
        owner, changed_times = self.recommender.pk, []
        with spooled(self._batches()) as batches:
            for batch in batches:
                if not self.count:
                    enter_new_purchases(owner)  # So that the orders find their events.
                entries = [
                    Entry.from_json(order, customer=customer, from_hook=True, as_of=self.began)
                    for order, customer in batch
                ]
                with inbox.writing_ledger():
                    bookings = book(owner, entries)
                self.count += len(entries)
                for entry, booking in zip(entries, bookings, strict=True):
                    self.earliest = min(self.earliest, entry.at)
                    if entry.at >= self.began - REFUND_REACH:
                        self.recent_digests.add(entry.digest)
                    if booking.has_other_lines:
                        changed_times.append(entry.at)
        # Before the run learns the orders, so that each is the end of its buyer's visit.
        for times in database.chunks(sorted(changed_times), _AT_ONCE):
            with inbox.writing_ledger():
                match_keyless(owner, times)

    def _batches(self) -> Iterator[list[tuple[dict[str, Any], str]]]:
        """Each order in plain values, and its customer."""
        try:
            with closing(self._orders()) as orders:
                for some in database.chunks(orders, _AT_ONCE):
                    entries = entries_of(some, self.recommender.currency, self._add_flaw)
                    yield [(entry.to_json(), entry.customer) for entry in entries]
        except Exception as error:
            self.fail(error)

    def _orders(self) -> Generator[Order, None, None]:
        """The hook's orders, up to the last that it gave before any error."""
        try:
            with _on_one_server_connection():
                for order in self.hook(self.recommender.name, _as_the_shops(self.since)):
                    is_order = isinstance(order, Order)
                    yield replace(order, lines=rows_of(order.lines)) if is_order else order
        except Exception as error:
            self.fail(error)

    def _add_flaw(self, flaw: str) -> None:
        self.first_flaw, self.flaws = self.first_flaw or flaw[:500], self.flaws + 1

    def fail(self, error: Exception) -> None:
        logger.error("Could not read the orders of RECENCY_ORDERS.", exc_info=error)
        self.failure = self.failure or inbox.failure_text(error)


@contextmanager
def _on_one_server_connection() -> Iterator[None]:
    """A transaction on the shop's PostgreSQL, outside which PgBouncer keeps no cursor."""
    aliases = {DEFAULT_DB_ALIAS}
    if catalogue.is_configured():
        aliases.add(router.db_for_read(conf.product_model()))
    with ExitStack() as transactions:
        for alias in aliases:
            if connections[alias].vendor == "postgresql":
                transactions.enter_context(transaction.atomic(alias))
        yield


def _after_failure(row: Ledger, reading: _Reading) -> dict[str, object]:
    """The changes to the ledger's row. Of two failures, the one that reaches further stands."""
    if row.failed_since is not None and row.failed_since < reading.since:
        return {}
    return {"failure": reading.failure, "failed_since": reading.since}


def _after_success(row: Ledger, reading: _Reading, *, is_thorough: bool) -> dict[str, object]:
    """The changes to the ledger's row. A run reads too little to know that a flaw is gone."""
    changes: dict[str, object] = {"hook": _name_of(reading.hook), "read_at": reading.began}
    if row.failed_since is None or reading.since <= row.failed_since:
        changes |= {"failure": "", "failed_since": None}
    if reading.flaws or is_thorough:
        more = f" (+{reading.flaws - 1:,})" if reading.flaws > 1 else ""
        changes["flaw"] = reading.first_flaw + more
    if is_thorough:
        changes["missing"] = _missing(reading)
    return changes


def _missing(reading: _Reading) -> list[int]:
    """The ids of recent orders with lines that the hook gave before, and has now left out."""
    # A day is spared, as the shop may go by another time of the order than the one that it gives.
    recent = orders_of(reading.recommender.pk).filter(
        at__gte=reading.began - REFUND_REACH + clock.DAY, stated_at__lt=reading.began
    )
    given_before = recent.exclude(hook_key="").filter(
        Exists(LedgerLine.objects.filter(order=OuterRef("pk")))
    )
    rows = database.fetch(given_before.order_by("-at").values_list("pk", "digest"))
    return [pk for pk, digest in rows if digest not in reading.recent_digests][:_MOST_MISSING]


def _name_of(hook: Callable[..., Any]) -> str:
    """All orders are read again when this changes. Oscar's hook has a version for its settings."""
    name = f"{getattr(hook, '__module__', '')}.{getattr(hook, '__qualname__', '')}"
    version = getattr(hook, "version", None)
    return f"{name}{version()}" if callable(version) else name


def _as_the_shops(since: int) -> datetime | None:
    if since == _ALL:
        return None
    moment = clock.to_datetime(since)
    return moment if settings.USE_TZ else timezone.make_naive(moment)
