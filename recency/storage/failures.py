"""Keeping our failures away from the shop's pages and transactions."""

import logging
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from django.db import connections, transaction

logger = logging.getLogger("recency")


@contextmanager
def errors_logged(what: str, *, queries: bool = True) -> Iterator[None]:
    """Log any error instead of raising it. In the host's transaction, roll back only our part.

    Work that makes no ``queries`` is spared the savepoint, which is two trips to the database.
    """
    try:
        with ExitStack() as savepoints:
            for connection in connections.all(initialized_only=True) if queries else ():
                if connection.in_atomic_block:
                    savepoints.enter_context(transaction.atomic(connection.alias))
            yield
    except Exception:
        logger.exception("Could not %s.", what)
