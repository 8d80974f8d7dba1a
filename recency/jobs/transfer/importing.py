"""Adding events from files: all are checked before any is stored, and none is stored twice."""

from array import array
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from django.conf import settings
from django.utils import timezone

from recency.core import clock
from recency.files.events import EventOptions, EventReader
from recency.files.findings import Findings
from recency.files.lines import Lines
from recency.files.source import FileName
from recency.jobs.transfer.matching import Matcher
from recency.jobs.transfer.storing import Store
from recency.jobs.transfer.turns import Turns
from recency.models import Recommender
from recency.models.recommender import DEFAULT
from recency.storage.spool import spooled

_KEYS = {"visitor", "item", "anchor", "order_key"}


@dataclass(frozen=True, kw_only=True)
class ImportReport:
    imported: int
    duplicates: int
    """Events that the log has."""
    corrected: int
    """Events that the log had under a wrong key, visitor or time, and now has rightly."""
    expired: int
    """Events that were left out because retention has removed their day from the log."""
    skipped: int
    """Lines that give no event. Each file's ``left_out`` has the reasons."""
    files: list[Findings]
    kinds: dict[str, int]
    """The events that were read, new or not, by the name of their kind."""
    first: datetime | None
    last: datetime | None
    keys_seen: int
    keys_matched: int | None
    """None where there is no catalogue to match."""
    notes: list[str]


def import_events(
    *files: FileName,
    recommender: str = DEFAULT,
    dry_run: bool = False,
    on_read: Callable[[int], object] | None = None,
    key_field: str | None = None,
    numeric_keys: bool = False,
    include_expired: bool = False,
    **options: Any,
) -> ImportReport:
    """Load event files. The ``options`` are those of ``recency_import``: see docs/files.md."""
    row = Recommender.objects.named(recommender)
    matcher, turns = Matcher(key_field, numeric_keys), Turns(row.pk)
    reader = EventReader(
        EventOptions(**options),
        timezone.get_default_timezone(),
        matcher.count_products,
        row.currency,
        str(settings.SECRET_KEY),
    )

    def parts() -> Iterator[tuple[int, dict[str, Any]]]:
        for index, file in enumerate(files):
            for lines in reader.lines(file):
                if on_read:
                    on_read(len(lines["at"]))
                matcher.translate(lines)
                yield index, _packed(lines)

    with spooled(parts()) as spool:
        notes = [*reader.notes, *matcher.notes()]
        store = Store(row.pk, reader.files, matcher, include_expired)
        batches = ((index, _unpacked(packed)) for index, packed in spool)
        if dry_run:
            store.count(batches)
        else:
            store.add(batches, turns)
    times = [at for file in reader.files for at in (file.first_at, file.last_at) if at is not None]
    return ImportReport(
        imported=store.imported,
        duplicates=store.duplicates,
        corrected=store.corrected,
        expired=store.expired,
        skipped=sum(file.left_out.total() for file in reader.files),
        files=reader.files,
        kinds=dict(sum((file.kinds for file in reader.files), Counter())),
        first=clock.to_datetime(min(times)) if times else None,
        last=clock.to_datetime(max(times)) if times else None,
        keys_seen=matcher.seen,
        keys_matched=matcher.matched,
        notes=[*notes, *_notes(store, dry_run)],
    )


def _notes(store: Store, dry_run: bool) -> Iterator[str]:
    if store.corrected:
        yield (
            f"An earlier import stored {store.corrected:,} of these events under a wrong key, "
            f"visitor or time. They {'would be' if dry_run else 'are now'} corrected, and "
            "recency_run --rebuild then relearns the lists from the log."
        )
    if store.expired:
        yield (
            f"Left out {store.expired:,} of the events, because retention has removed their days "
            "from the log (RECENCY_RETENTION_DAYS), and it cannot tell any more whether it had "
            "them. If they were never imported, give --include-expired."
        )
    if store.unmarked:
        yield (
            f"The A/B test is left empty for {store.unmarked:,} of the events, because they are "
            "older than the test that has its number here."
        )


def _packed(lines: Lines) -> dict[str, Any]:
    """A few long values are much quicker to spool than many short ones."""
    keys = {name: "\0".join(lines[name]) for name in lines.keys() & _KEYS}
    return lines | keys | {"at": array("q", lines["at"]).tobytes(), "kind": bytes(lines["kind"])}


def _unpacked(packed: dict[str, Any]) -> Lines:
    keys = {name: packed[name].split("\0") for name in packed.keys() & _KEYS}
    return packed | keys | {"at": array("q", packed["at"]).tolist(), "kind": list(packed["kind"])}
