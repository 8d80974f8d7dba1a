"""Taking turns at the ledger."""

from collections.abc import Iterator
from contextlib import contextmanager

from recency.storage.lock import ledger_lock


@contextmanager
def writing_ledger() -> Iterator[None]:
    """The transaction in which to write one batch to the ledger. It waits for its turn."""
    with ledger_lock():
        yield
