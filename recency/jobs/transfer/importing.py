"""Adding events from files, whole or not at all, and never twice."""

from array import array
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import compress, repeat
from typing import Any

import numpy as np
from django.db import transaction
from django.db.models import F
from django.utils import timezone

from recency.core.clock import DAY
from recency.core.values import EventBatch
from recency.files.events import EventOptions, EventReader
from recency.files.source import FileName
from recency.jobs.transfer.duplicates import Duplicates
from recency.models import Event, Recommender
from recency.models.recommender import DEFAULT
from recency.storage import database
from recency.storage.commits import progress_rows
from recency.storage.database import Row
from recency.storage.events import COLUMNS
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
                yield index, *_joined(batch)

    with spooled(parts()) as batches, database.atomic():
        imported, duplicates = _store_new(row.pk, ((n, _split(*b)) for n, *b in batches))
        transaction.set_rollback(dry_run, using=database.alias())
    return ImportReport(
        imported=imported, duplicates=duplicates, skipped=reader.skipped, notes=reader.notes
    )


def _joined(batch: EventBatch) -> Row:
    """A few long values are much quicker to spool than many short ones."""
    keys = ("\0".join(column) for column in (batch.visitor, batch.item, batch.anchor))
    return array("q", batch.at).tobytes(), bytes(batch.kind), *keys


def _split(at: bytes, kind: bytes, *keys: str) -> EventBatch:
    visitor, item, anchor = (column.split("\0") for column in keys)
    return EventBatch(array("q", at).tolist(), visitor, item, kind, anchor)


def _store_new(recommender_id: int, batches: Iterable[tuple[int, EventBatch]]) -> tuple[int, int]:
    """Needs a transaction. Each batch comes with its file's number. Returns (stored, left out)."""
    # A write that changes nothing, for its lock: two imports at once would miss each other's rows.
    Recommender.objects.filter(pk=recommender_id).update(preset=F("preset"))
    expired = progress_rows(recommender_id).values_list("expired_days", flat=True).first() or []
    stored = read = 0
    current = None
    for file, batch in batches:
        if file != current:
            current, known = file, Duplicates(recommender_id)
        new = known.lacks(batch) & ~np.isin(np.array(batch.at) // DAY, expired)
        rows = compress(zip(repeat(recommender_id), *batch), new.tolist())
        database.insert(Event, ["recommender_id", *COLUMNS], rows)
        stored += int(new.sum())
        read += len(new)
    return stored, read - stored
