"""The ledger's one lock, for all recommenders.

It is a row that a transaction holds, so it works behind PgBouncer and dies with its holder. A
holder may go on to lock a progress row, but never the other way round.
"""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from time import monotonic, sleep
from typing import Any

from django.db import OperationalError
from django.db.models import F, QuerySet

from recency.models.ledger import LedgerLock
from recency.storage import database

_TURN = 0.5
_PAUSE = 0.11
"""Seconds. A writer that SQLite keeps waiting tries again every tenth of a second."""


class Busy(Exception):
    """Another transaction holds a row, and the caller may not wait."""


class _Turn(threading.local):
    """Since when this thread has taken the lock again and again, and when it last let go."""

    began = ended = 0.0


_turn = _Turn()


@contextmanager
def ledger_lock(*, wait: bool = True) -> Iterator[None]:
    """A transaction in which nobody else writes to the ledger. Hold it for one batch."""
    if wait:
        _give_way()
    try:
        while True:
            with database.atomic():
                if lock_rows(LedgerLock.objects.filter(pk=1), wait=wait):
                    yield
                    return
            # The database was flushed. The row is added in a transaction of its own, as on MariaDB
            # two that add it and then lock it would deadlock.
            LedgerLock.objects.bulk_create([LedgerLock(pk=1)], ignore_conflicts=True)
    finally:
        _turn.ended = monotonic()


def lock_rows(rows: QuerySet[Any], *, wait: bool) -> int:
    """Locks the rows until the transaction ends and returns their number, or raises ``Busy``.

    SQLite has one lock for all rows, and waits for it as for any write.
    """
    if not database.connection().features.has_select_for_update:
        key = rows.model._meta.pk.attname
        return rows.update(**{key: F(key)})
    try:
        return len(rows.select_for_update(nowait=not wait).order_by("pk").values_list("pk"))
    except OperationalError as error:
        if wait:
            raise
        raise Busy from error


def _give_way() -> None:
    """Pauses between batches on SQLite, which has no queue for the shop's own writes."""
    connection, now = database.connection(), monotonic()
    if connection.vendor != "sqlite" or connection.in_atomic_block:
        return
    if now - _turn.ended > _PAUSE:
        _turn.began = now
    elif now - _turn.began > _TURN:
        sleep(_PAUSE)
        _turn.began = monotonic()
