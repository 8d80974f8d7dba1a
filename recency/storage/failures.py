"""Keeping our failures away from the shop's pages and transactions."""

import logging
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager

from django.db import (
    DEFAULT_DB_ALIAS,
    InterfaceError,
    OperationalError,
    connections,
    router,
    transaction,
)

from recency import conf
from recency.models import Event
from recency.models.base import DatabaseUnavailable, pause_database

logger = logging.getLogger("recency")

_PAUSE_SECONDS = 10


@contextmanager
def errors_logged(what: str, *, queries: bool = True) -> Iterator[None]:
    """Log any error instead of raising it. In the host's transaction, roll back only our part.

    Work that makes no ``queries`` is spared the savepoint, which is two trips to the database.
    With ``RECENCY_STRICT`` the error is raised.
    """
    try:
        with ExitStack() as savepoints:
            for connection in connections.all(initialized_only=True) if queries else ():
                if connection.in_atomic_block:
                    savepoints.enter_context(transaction.atomic(connection.alias))
            yield
    except Exception as error:
        if conf.get("RECENCY_STRICT"):
            raise
        if isinstance(error, DatabaseUnavailable):
            logger.warning("Could not %s: %s", what, error)
            return
        logger.exception("Could not %s.", what)
        if isinstance(error, OperationalError | InterfaceError):
            _pause_if_unreachable()


def after_commit(what: str, write: Callable[[], object]) -> None:
    """Writes once the shop's transaction has committed, or at once if there is none.

    It may have begun on the shop's database, on ours or on both.
    """
    guarded = errors_logged(what)(write)
    ours = router.db_for_write(Event)
    if ours != DEFAULT_DB_ALIAS and connections[ours].in_atomic_block:
        transaction.on_commit(lambda: transaction.on_commit(guarded), using=ours)
    else:
        transaction.on_commit(guarded)


def _pause_if_unreachable() -> None:
    """Spares the next queries the wait for a separate database that could not be connected to."""
    ours = router.db_for_write(Event)
    if ours != DEFAULT_DB_ALIAS and connections[ours].connection is None:
        pause_database(ours, _PAUSE_SECONDS)
