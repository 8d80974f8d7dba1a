"""Taking out what imported files have given, when their import is undone or replaced.

It goes a batch at a time, and each batch removes its own record too. So work that was stopped is
taken up where it ended.
"""

from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Container, Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from recency.core import clock
from recency.core.errors import RecencyError
from recency.core.values import Kind, Longs
from recency.jobs.nightly.forgetting import forget_removed_events
from recency.jobs.run.run import run
from recency.jobs.run.shards import settled_progress
from recency.jobs.totals.taking_back import take_back
from recency.jobs.transfer import restating
from recency.jobs.transfer.target import files_of
from recency.models import Event, Recommender
from recency.models.imports import HeldEvents, Import, ImportedFile, ImportedOrder
from recency.models.ledger import Source
from recency.orders.inbox import writing_ledger
from recency.orders.ledger import store
from recency.orders.revenue import update_revenue
from recency.storage import database, ledger
from recency.storage.commits import advance, lock_progress, progress_of, progress_rows, retrying
from recency.storage.cursor import LATEST, Cursor
from recency.storage.imports import held_by_no_other, read_statements, write_statements
from recency.storage.ledger import Change, Line, PurchaseEvent

_ORDERS_AT_ONCE = 1000


def undo_import(id: int) -> int:
    """Take out what an import added, and make the shelves forget it.

    What the shop or another import has given too stays. Returns the number of events that went,
    an order's lines among them. If it is stopped, the same call finishes it.
    """
    with writing_ledger():
        record = _undoable(id)
        record.status = Import.Status.UNDOING
        record.save()
        record.files.update(leaving=True)
        # An import that was stopped has left a part of the files that it replaced.
        digests = list(record.files.values_list("digest", flat=True))
        files = files_of(record.recommender_id).filter(leaving=True, digest__in=digests)
        removal = Removal(record.recommender_id, list(files.values_list("pk", flat=True)))
    count = removal.take_out()
    update_revenue(record.recommender_id)
    removal.finish(record.recommender)
    Import.objects.filter(pk=record.pk, status=record.status).update(status=Import.Status.UNDONE)
    return count


def _undoable(id: object) -> Import:
    text = str(id)
    record = Import.objects.filter(pk=text).first() if text.isdecimal() and text.isascii() else None
    if record is None:
        raise RecencyError(f"There is no import {id!r}. recency_import --list has their ids.")
    if record.status == Import.Status.UNDONE:
        raise RecencyError(f"Import {id} has been undone already.")
    if record.status == Import.Status.REPLACED:
        last = record
        while last.replaced_by:
            last = Import.objects.get(pk=last.replaced_by)
        state = "that has been undone" if last.status == Import.Status.UNDONE else "undo that one"
        raise RecencyError(f"Import {last.pk} has taken the place of import {id}: {state}.")
    return record


class Removal:
    """The removal of some files that are leaving."""

    def __init__(
        self, recommender_id: int, file_ids: list[int], must_stop: Callable[[], bool] = bool
    ) -> None:
        self.recommender_id, self.file_ids, self.must_stop = recommender_id, file_ids, must_stop
        self.files = ImportedFile.objects.filter(pk__in=file_ids)

    def count(self, events_kept: Sequence[Longs], numbers_kept: Container[str]) -> int:
        """How many events ``take_out`` would remove, but for these events and orders."""
        if not self.file_ids:
            return 0
        ids = [held_by_no_other(held, self.file_ids) for held in self._held()]
        none = np.zeros(0, np.int64)
        going = np.setdiff1d(np.concatenate([none, *ids]), np.concatenate([none, *events_kept]))
        count = sum(1 for _ in database.select_in(Event, ["id"], "id", going.tolist()))
        for numbers in self._numbers():
            count += self._restate([one for one in numbers if one not in numbers_kept])[1]
        return count

    def take_out(self) -> int:
        """Returns how many events have gone."""
        count = 0
        for numbers in self._numbers():
            with writing_ledger():
                if self.must_stop():
                    return count
                dossiers, removed = self._restate(numbers)
                restating.store(self.recommender_id, dossiers)
                self.files.update(must_unlearn=True)
            count += removed
        for held in self._held():
            count += retrying(partial(self._remove_events, held))
        if self.file_ids:
            with writing_ledger():
                self._free_days()
        return count

    def finish(self, recommender: Recommender, *, learn_first: bool = False) -> None:
        """Makes the shelves forget what has gone. Only then do the files' rows go."""
        if self.files.filter(must_unlearn=True).exists() and retrying(self._may_be_learned):
            if learn_first:  # Or the shelves would know neither reading until the next run.
                run(recommender=recommender.name)
            forget_removed_events(recommender)
        self.files.delete()

    def _numbers(self) -> Iterator[set[str]]:
        for file_id in self.file_ids:
            rows = rest = ImportedOrder.objects.filter(file=file_id).order_by("pk")
            while page := database.fetch(rest.values_list("pk", "number")[:_ORDERS_AT_ONCE]):
                yield {number for _, number in page}
                rest = rows.filter(pk__gt=page[-1][0])

    def _restate(self, numbers: Collection[str]) -> tuple[list[restating.Dossier], int]:
        """The orders without these files, and by how many lines they shrink."""
        found = restating.read_dossiers(self.recommender_id, numbers, self.file_ids)
        restating.restate(self.recommender_id, dossiers := list(found.values()))
        changes = [change for dossier in dossiers for change in dossier.changes]
        added, removed = restating.lines_changed(changes)
        return dossiers, max(removed - added, 0)

    def _held(self) -> list[HeldEvents]:
        """The last first, because a cart is counted by the click before it."""
        return list(HeldEvents.objects.filter(file__in=self.file_ids).order_by("-last_id"))

    def _remove_events(self, held: HeldEvents) -> int:
        progress, count = settled_progress(self.recommender_id, set()), 0
        with writing_ledger():
            if self.must_stop():
                return 0
            if len(ids := held_by_no_other(held, self.file_ids)):
                with advance(progress):  # A run that has read them must begin again.
                    count = _delete(self.recommender_id, ids, Cursor.of(progress))
                self.files.update(must_unlearn=True)
            HeldEvents.objects.filter(pk=held.pk).delete()
        return count

    def _may_be_learned(self) -> bool:
        """Whether a job has read the log since the first of the files came."""
        progress = settled_progress(self.recommender_id, set())
        with advance(progress):
            pass  # One that is reading it now begins again.
        top = min(self.files.values_list("part_of__log_top", flat=True), default=LATEST)
        since = Import.objects.filter(recommender=self.recommender_id, log_top__gte=top)
        if progress.baseline_at and since.filter(started_at__lte=progress.baseline_at).exists():
            return True
        return Cursor.of(progress).top > top

    def _free_days(self) -> None:
        """Clears the expired days that only these files had, as if the log had never had them.

        Then a rebuild drops the lists that they taught, and the files can be imported again.
        """
        staying = files_of(self.recommender_id).exclude(pk__in=self.file_ids)
        lock_progress(self.recommender_id)
        expired = set(progress_of(self.recommender_id).expired_days)
        days = expired & set().union(*self.files.values_list("own_days", flat=True))
        if days := days.difference(*staying.values_list("own_days", flat=True)):
            progress_rows(self.recommender_id).update(expired_days=sorted(expired - days))
        # The orders of our own export were made from its events, which are gone.
        logged = ledger.orders_of(self.recommender_id).filter(source=Source.LOGGED)
        for day in days:
            own = logged.filter(at__range=(day * clock.DAY, (day + 1) * clock.DAY - 1))
            store(self.recommender_id, [Change(order, None) for order in ledger.load(own)])


def _delete(recommender_id: int, ids: Longs, cursor: Cursor) -> int:
    """Deletes events, with what they have added to the totals and to the ledger."""
    columns = ["id", "kind", "in_ledger"]
    rows = list(database.select_in(Event, columns, "id", ids.tolist()))
    take_back(recommender_id, ids, cursor)
    booked = [pk for pk, kind, in_ledger in rows if kind == Kind.PURCHASE and in_ledger]
    kept = _unbook(recommender_id, booked)
    database.delete_ids(Event, {row[0] for row in rows} - kept)
    return len(rows) - len(kept)


def _unbook(recommender_id: int, ids: list[int]) -> set[int]:
    """Takes the purchases of our own export off their orders.

    Returns the ids of those that stay, because a higher source has given their order since.
    """
    by_order, changes, kept = defaultdict(list), [], set[int]()
    for row in database.select_in(Event, PurchaseEvent._fields, "id", ids):
        event = PurchaseEvent._make(row)
        by_order[event.digest].append(event)
    for order in ledger.find(recommender_id, by_order):
        events = by_order[order.digest]
        if order.source != Source.LOGGED:
            kept.update(event.id for event in events)
        elif lines := _without(order.lines, events):
            changes.append(Change(order, replace(order, lines=lines)))
        else:
            changes.append(Change(order, None))
    store(recommender_id, changes)
    for base in read_statements(recommender_id, by_order, "digest"):
        if base.source == Source.LOGGED:
            base.lines = _without(base.lines or (), by_order[base.digest])
            write_statements(recommender_id, [base])
    return kept


def _without(lines: Sequence[Line], events: Sequence[PurchaseEvent]) -> list[Line]:
    going = Counter((event.at, event.item) for event in events)
    kept = []
    for line in lines:
        going[line.logged_at, line.item] -= 1
        if going[line.logged_at, line.item] < 0:
            kept.append(line)
    return kept
