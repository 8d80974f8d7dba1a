"""Adding events and orders from files: all are checked before any is stored, and none twice."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from datetime import datetime
from functools import partial
from itertools import chain
from typing import Any

from django.utils import timezone

from recency.core import clock
from recency.files.events import EventOptions, EventReader, FileEvent, Findings
from recency.files.orders import FileOrders, Receipt
from recency.files.source import FileName
from recency.jobs.transfer.accounts import Accounts
from recency.jobs.transfer.booking import OrderStore, batches_of
from recency.jobs.transfer.matching import Matcher
from recency.jobs.transfer.storing import EventStore
from recency.jobs.transfer.target import Target, aim, begin
from recency.jobs.transfer.undoing import Removal
from recency.models import Recommender, StaleDay
from recency.models.imports import Import
from recency.models.recommender import DEFAULT
from recency.orders.inbox import writing_ledger
from recency.orders.logged import follow_log
from recency.orders.revenue import update_revenue
from recency.shoppers.addresses import address_key
from recency.storage import database
from recency.storage.spool import spooled

_CACHE = -32_000
"""Kilobytes of pages, as SQLite writes them, so that a batch writes each page once."""


@dataclass(frozen=True, kw_only=True)
class ImportReport:
    id: int | None
    """For ``undo_import``. A dry run has none."""
    replaces: list[int]
    """The earlier imports that had one of the same files."""
    imported: int
    duplicates: int
    """Events that the log has."""
    corrected: int
    """Events that an earlier import gave otherwise, or that this one takes back."""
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
    receipt: Receipt
    """The files' ``orders`` and ``revenue`` by currency, and their ``statuses``."""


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
    matcher, accounts = Matcher(key_field, numeric_keys), Accounts(numeric_keys)
    reader = EventReader(
        EventOptions(**options),
        timezone.get_default_timezone(),
        matcher.count_products,
        row.currency,
        address_key(keep=not dry_run),
    )

    def read(orders: FileOrders) -> Iterator[tuple[int, list[FileEvent]]]:
        for index, file in enumerate(files):
            for batch in reader.read(file):
                events, lines = accounts.translate(matcher.translate(batch))
                if on_read:
                    on_read(len(events) + len(lines))
                orders.add(index, lines, reader.files[-1].has_whole_orders)
                if events:
                    yield index, events

    with closing(FileOrders(row.currency)) as orders, spooled(read(orders)) as batches:
        target = (aim if dry_run else begin)(row.pk, reader.files, include_expired)
        log, books = EventStore(target), OrderStore(target, numeric_keys)
        steps = chain(
            (partial(log.add, *batch) for batch in batches),
            (partial(books.add, batch) for batch in batches_of(orders)),
        )
        if dry_run:
            _preview(target, steps)
            log.finish()
        else:
            _store(row, target, steps, any(file.kinds["purchase"] for file in reader.files))
    receipt, outcomes = orders.receipt, target.outcomes
    notes = [*reader.notes, *receipt.figures(), *receipt.notes(), *books.notes()]
    notes += [*accounts.notes(reader.files, books.untied), *matcher.notes(), *_notes(target)]
    times = [at for file in reader.files for at in (file.first_at, file.last_at) if at is not None]
    return ImportReport(
        id=target.import_id or None,
        replaces=sorted(set(target.replaced.values())),
        imported=outcomes.imported,
        duplicates=outcomes.duplicates,
        corrected=outcomes.corrected,
        expired=outcomes.expired,
        skipped=sum(file.left_out.total() for file in reader.files),
        files=reader.files,
        kinds=dict(sum((file.kinds for file in reader.files), Counter())),
        first=clock.to_datetime(min(times)) if times else None,
        last=clock.to_datetime(max(times)) if times else None,
        keys_seen=matcher.seen,
        keys_matched=matcher.matched,
        notes=notes,
        receipt=receipt,
    )


def _preview(target: Target, steps: Iterable[Callable[[], None]]) -> None:
    for step in steps:
        step()
    removal = Removal(target.recommender_id, list(target.replaced))
    target.outcomes.take_back(removal.count(target.events_found, target.numbers_read))


def _store(
    row: Recommender, target: Target, steps: Iterable[Callable[[], None]], has_orders: bool
) -> None:
    """Adds the new before it takes out the old, so that what both readings have stays as it is."""
    if has_orders:
        follow_log(row.pk)  # So that the ledger has all the orders that the files may name.
    with _large_cache():
        for step in steps:
            with writing_ledger():
                if target.is_overtaken():
                    return
                step()
    removal = Removal(row.pk, list(target.replaced), target.is_overtaken)
    target.outcomes.take_back(removal.take_out())
    if StaleDay.objects.filter(recommender=row.pk).exists():
        update_revenue(row.pk)
    if not target.is_overtaken():
        removal.finish(row, learn_first=True)
        unfinished = Import.objects.filter(pk=target.import_id, status=Import.Status.IMPORTING)
        unfinished.update(status=Import.Status.IMPORTED)


@contextmanager
def _large_cache() -> Iterator[None]:
    if database.connection().vendor != "sqlite":
        yield
        return
    [[usual]] = database.query("PRAGMA cache_size", [])
    database.query(f"PRAGMA cache_size = {_CACHE}", [])
    try:
        yield
    finally:
        database.query(f"PRAGMA cache_size = {usual:d}", [])


def _notes(target: Target) -> Iterator[str]:
    outcomes = target.outcomes
    if target.replaced:
        ids = " and ".join(map(str, sorted(set(target.replaced.values()))))
        yield f"Import {ids} had the same file. This reading takes the place of that one."
    if not target.dry_run and target.is_overtaken():
        yield "This import was undone or replaced while it ran, and so it has stopped."
    if outcomes.corrected:
        yield (
            f"We had {outcomes.corrected:,} of these events otherwise. They "
            f"{'would be' if target.dry_run else 'are now'} corrected, and so are the reports."
        )
    if outcomes.erased:
        yield f"Left out {outcomes.erased:,} of the events, as their shoppers have been erased."
    if outcomes.expired:
        yield (
            f"Left out {outcomes.expired:,} of the events, as retention has removed their days "
            "from the log (RECENCY_RETENTION_DAYS), and it cannot tell any more whether it had "
            "them. If they were never imported, give --include-expired."
        )
    if outcomes.unmarked:
        yield (
            f"The A/B test is left empty for {outcomes.unmarked:,} of the events, because they are "
            "older than the test that has its number here."
        )
