"""The transactions of an import: one on a database server, and many short ones on SQLite."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from time import sleep

from django.utils import timezone

from recency.files.lines import Lines
from recency.models import ImportLock
from recency.storage import database

Batch = tuple[int, Lines]
"""A file's number and some of its lines."""

_TURN = 20_000
_CACHE = -32_000
"""Kilobytes of pages, as SQLite writes them, so that a turn writes each page once."""
_PAUSE = 0.1
"""Seconds. A writer that SQLite keeps waiting tries again at least this often."""


class Turns:
    """SQLite has one writer at a time, so the shop's own writes would wait for a whole import."""

    def __init__(self, recommender_id: int) -> None:
        self.recommender_id = recommender_id
        self.are_short = database.connection().vendor == "sqlite"
        self._writes_before = self._others_writes()

    def of(self, batches: Iterable[Batch]) -> Iterator[Iterable[Batch]]:
        if not self.are_short:
            yield batches
            return
        [[usual]] = database.query("PRAGMA cache_size", [])
        database.query(f"PRAGMA cache_size = {_CACHE}", [])
        try:
            yield from self._short(batches)
        finally:
            database.query(f"PRAGMA cache_size = {usual:d}", [])

    def _short(self, batches: Iterable[Batch]) -> Iterator[list[Batch]]:
        turn: list[Batch] = []
        for batch in batches:
            if sum(len(lines["at"]) for _, lines in turn) >= _TURN:
                yield turn
                turn = []
                if self._others_writes() != self._writes_before:
                    sleep(_PAUSE)
            turn.append(batch)
        if turn:
            yield turn

    @contextmanager
    def taken(self) -> Iterator[None]:
        """A transaction in which no other import writes to this recommender's log."""
        locks = ImportLock.objects
        locks.get_or_create(pk=self.recommender_id)
        with database.atomic():
            locks.filter(pk=self.recommender_id).update(taken_at=timezone.now())
            yield

    def _others_writes(self) -> object:
        """Changes when another connection commits."""
        return database.query("PRAGMA data_version", []) if self.are_short else None
