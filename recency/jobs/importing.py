"""Adding events from files, whole or not at all, and never twice."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import repeat
from typing import Any

import numpy as np
from django.db import transaction
from django.db.models import F
from django.utils import timezone

from recency.core.clock import DAY
from recency.core.values import EventBatch
from recency.files.events import EventOptions, EventReader
from recency.files.source import FileName
from recency.models import Event, Recommender
from recency.models.recommender import DEFAULT
from recency.storage import database
from recency.storage.commits import progress_rows
from recency.storage.database import Row
from recency.storage.events import COLUMNS, all_events, top_id
from recency.storage.spool import spooled


@dataclass(frozen=True, kw_only=True)
class ImportReport:
    imported: int
    duplicates: int
    """Events that the log has, or had before retention removed their day."""
    skipped: int
    notes: list[str]


def import_events(
    *files: FileName,
    recommender: str = DEFAULT,
    dry_run: bool = False,
    on_read: Callable[[int], object] | None = None,
    **options: Any,
) -> ImportReport:
    """Load event files. The ``options`` are those of ``recency_import``: see docs/files.md."""
    row = Recommender.objects.named(recommender)
    reader = EventReader(EventOptions(**options), timezone.get_default_timezone())

    def parts() -> Iterator[Row]:
        for index, file in enumerate(files):
            for batch in reader.batches(file):
                if on_read:
                    on_read(len(batch.at))
                yield index, *batch

    with spooled(parts()) as batches, database.atomic():
        imported, duplicates = _store_new(row.pk, ((n, EventBatch(*b)) for n, *b in batches))
        transaction.set_rollback(dry_run, using=database.alias())
    return ImportReport(
        imported=imported, duplicates=duplicates, skipped=reader.skipped, notes=reader.notes
    )


def _store_new(recommender_id: int, batches: Iterable[tuple[int, EventBatch]]) -> tuple[int, int]:
    """Needs a transaction. Each batch comes with its file's number. Returns (stored, left out)."""
    # A write that changes nothing, for its lock: two imports at once would miss each other's rows.
    Recommender.objects.filter(pk=recommender_id).update(preset=F("preset"))
    expired = set(
        progress_rows(recommender_id).values_list("expired_days", flat=True).first() or []
    )
    stored = read = 0
    current = None
    for file, batch in batches:
        if file != current:
            current, known = file, _KnownEvents(recommender_id)
        rows = known.without(batch)
        if expired:
            rows = [row for row in rows if row[1] // DAY not in expired]
        database.insert(Event, ["recommender_id", *COLUMNS], rows)
        stored += len(rows)
        read += len(batch.at)
    return stored, read - stored


class _KnownEvents:
    """The log as it was before one file. Each of its events cancels one equal line of the file.

    So equal lines within a file are all kept, as two clicks in one second should be.
    """

    def __init__(self, recommender_id: int) -> None:
        self.recommender_id = recommender_id
        self.top = top_id()
        self.used = _IdSet()

    def without(self, batch: EventBatch) -> list[Row]:
        rows = list(zip(repeat(self.recommender_id), *(getattr(batch, name) for name in COLUMNS)))
        span = min(batch.at), max(batch.at)
        earlier = all_events().filter(recommender=self.recommender_id, pk__lte=self.top)
        if not (self.top and earlier.filter(at__range=span).exists()):
            return rows
        places: dict[Row, list[int]] = defaultdict(list)
        for place in reversed(range(len(rows))):
            places[rows[place][1:]].append(place)
        keep = np.ones(len(rows), np.bool_)
        for found in database.select_in(
            Event, ["id", *COLUMNS], "at", sorted(set(batch.at)), recommender_id=self.recommender_id
        ):
            if (
                found[0] <= self.top
                and (equal := places.get(found[1:]))
                and self.used.add(found[0])
            ):
                keep[equal.pop()] = False
        return [row for row, kept in zip(rows, keep.tolist(), strict=True) if kept]


class _IdSet:
    """A byte for each id, where a set would take sixty."""

    _PAGE = 4096

    def __init__(self) -> None:
        self.pages: dict[int, bytearray] = defaultdict(lambda: bytearray(self._PAGE))

    def add(self, pk: int) -> bool:
        """Whether the id is new to the set."""
        page, place = self.pages[pk // self._PAGE], pk % self._PAGE
        new, page[place] = not page[place], 1
        return new
