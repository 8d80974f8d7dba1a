"""Entering the orders of files into the ledger, and counting what became of them."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from itertools import groupby

from recency.core import clock
from recency.files.orders import FileOrder, FileOrders, counted
from recency.jobs.transfer import restating
from recency.jobs.transfer.legacy import LegacyOrders
from recency.jobs.transfer.restating import Dossier
from recency.jobs.transfer.target import Target
from recency.models.imports import ImportedFile
from recency.models.ledger import Source
from recency.orders.merging import are_alike
from recency.orders.namesakes import Outline, dated_key, is_same_order
from recency.storage import ledger
from recency.storage.imports import Statement
from recency.storage.ledger import Change, Line, StoredOrder

_LINES_AT_ONCE = 3000

Numbered = dict[str, list[FileOrder]]
"""Orders by the digest of their number."""


def batches_of(orders: FileOrders) -> Iterator[Numbered]:
    """Some thousand lines at a time. The orders that share a number stay together."""
    batch: Numbered = {}
    size = 0
    for name, same in groupby(orders, lambda order: order.first.group()):
        # The purchases of our own export go into the log, which books them.
        if own := [order for order in same if not order.first.is_logged]:
            batch[ledger.digest_of(name)] = own
            size += sum(len(order.listed) + 1 for order in own)
        if size >= _LINES_AT_ONCE:
            yield batch
            batch, size = {}, 0
    if batch:
        yield batch


class OrderStore:
    def __init__(self, target: Target, numeric_keys: bool) -> None:
        self.target = target
        self.untied = 0
        """The orders that belong to no customer."""
        self._legacy = LegacyOrders(target.recommender_id, numeric_keys)
        self._counts: Counter[str] = Counter()

    def add(self, batch: Numbered) -> None:
        """Needs the ledger's lock, unless it is a dry run."""
        target = self.target
        dossiers = restating.read_dossiers(target.recommender_id, batch, target.replaced)
        self._legacy.add_to(dossiers, batch)
        sales = {number: self._state(dossiers[number], batch[number]) for number in batch}
        restating.restate(target.recommender_id, dossiers.values())
        corrected = target.outcomes.corrected
        for number, dossier in dossiers.items():
            self._count(dossier, sales[number])
        if target.dry_run:
            target.numbers_read.update(one.number for one in dossiers.values() if one.dropped)
            return
        restating.store(target.recommender_id, dossiers.values())
        if target.outcomes.corrected > corrected:
            ImportedFile.objects.filter(pk__in=target.replaced).update(must_unlearn=True)

    def notes(self) -> Iterator[str]:
        if count := self._counts["outranked"]:
            yield f"The shop's own amounts stand for {counted(count, 'order')}, and differ."
        if count := self._counts["namesakes"]:
            yield (
                f"Kept {counted(count, 'order')} apart from another that we have under the same "
                "number, with another date and another buyer or other products."
            )
        if count := self._counts["returned"]:
            yield f"Returns come off {counted(count, 'order')} that the files lack, but we have."
        if count := self._counts["unknown"]:
            yield (
                f"No known order is named by {counted(count, 'return')}, which the revenue "
                "ignores. If a column names the order that a return is of, give "
                "--column original_order=HEADING."
            )

    def _state(self, dossier: Dossier, orders: Sequence[FileOrder]) -> int:
        """Adds what the files say under one number, and returns how many sales that is."""
        placed = [order for order in orders if order.listed]
        known = _outlines(dossier) if dossier.orders else {}
        is_reused = len(placed) > 1 or sum(o.source == Source.IMPORTED for o in known.values()) > 1
        digests = _counterparts(placed, known, is_reused)
        taken, sales = set(known), 0
        for order in placed:
            first, digest = order.first, digests.get(id(order))
            parts = order.parts or [order]
            count = sum(bool(line.item) for part in parts for line in part.lines)
            if not digest and first.at // clock.DAY in self.target.expired_order_days:
                self.target.outcomes.expired += count
                continue
            if not (digest or order.lines or first.order):
                continue
            if not digest:
                is_free = dossier.number not in taken
                key = first.order if is_free else dated_key(first.order, first.at, taken)
                taken.add(digest := dossier.number if is_free else ledger.digest_of(key))
                dossier.keys[digest] = key
                self._counts["namesakes"] += bool(known)
            elif digest == dossier.number:
                dossier.keys[digest] = first.order
            # An earlier release made one order of all that share a number within a month.
            self._add_statements(
                dossier, digest, order, len(placed) > 1 and digest in dossier.bases
            )
            sales += count
        for order in orders:
            if not order.listed:
                self._state_returns(dossier, order)
        dossier.statements.sort(key=lambda statement: statement.file_id or 0)
        return sales

    def _state_returns(self, dossier: Dossier, order: FileOrder) -> None:
        """Returns whose order the files lack. They wait for it, if need be."""
        if order.first.order:
            self._add_statements(dossier, dossier.number, order, False)
        if order.first.order and restating.order_of_return(dossier, dossier.statements[-1]):
            self._counts["returned"] += 1
        else:
            self._counts["unknown"] += len(order.returns)

    def _add_statements(
        self, dossier: Dossier, digest: str, order: FileOrder, is_whole: bool
    ) -> None:
        """One for each file that has the order. Of those, only the first can be the whole."""
        may_be_whole = True
        for part in order.parts or [order]:
            first, file_id = order.first, self.target.file_ids[part.file]
            statement = Statement(file_id, dossier.number, digest, first.at, "", "", None)
            statement.returns = part.returns
            if part.listed:
                statement.visitor, statement.customer = first.visitor, first.customer
                statement.lines = restating.as_lines(part.lines)
                is_cancelled = all(line.left_out for line in part.listed)
                if not (is_cancelled or (may_be_whole and (is_whole or part.is_whole))):
                    statement.covers = sorted({line.item for line in part.listed})
                may_be_whole = False
            dossier.statements.append(statement)

    def _count(self, dossier: Dossier, sales: int) -> None:
        outcomes = self.target.outcomes
        added, removed = lines_changed(dossier.changes)
        outcomes.imported += max(added - removed, 0)
        outcomes.corrected += removed
        outcomes.duplicates += max(sales - added, 0)
        stated = {one.digest: one for one in dossier.statements if one.lines and not one.id}
        for _, order, *_ in dossier.changes:
            if order and (statement := stated.get(order.digest)):
                self.untied += not (order.customer or order.erased)
                if order.source == Source.SHOP:
                    self._counts["outranked"] += not are_alike(order.lines, statement.lines or ())


def lines_changed(changes: Collection[Change]) -> tuple[int, int]:
    """How many lines of products come, and how many go. One that is corrected does both."""
    added = removed = 0
    for old, new, *_ in changes:
        if old is None:
            added += sum(bool(line.item) for line in new.lines) if new else 0
        elif old != new:
            before, after = _sold(old.lines), _sold(new.lines if new else ())
            kept = 0 if new and _is_moved(old, new) else (before & after).total()
            is_money_only = new and kept == before.total() == after.total()
            if is_money_only and new and _paid(old) != _paid(new):
                kept = max(kept - 1, 0)  # Such as its postage, which is no event.
            added, removed = added + after.total() - kept, removed + before.total() - kept
    return added, removed


def _sold(lines: Sequence[Line]) -> Counter[object]:
    return Counter((one.item, one.quantity or 1, one.amount or 0) for one in lines if one.item)


def _paid(order: StoredOrder) -> set[object]:
    currencies = {line.currency for line in order.lines}
    return {sum(line.amount or 0 for line in order.lines), *currencies}


def _is_moved(old: StoredOrder, new: StoredOrder) -> bool:
    """Whether an imported order gets another time or buyer."""
    if not old.source == new.source == Source.IMPORTED:
        return False
    return replace(old, lines=()) != replace(new, lines=(), stated_at=old.stated_at)


def _outlines(dossier: Dossier) -> dict[str, Outline]:
    """The orders that hold this number once the replaced files are gone, by their digests."""
    outlines = {}
    for said in (*dossier.bases.values(), *dossier.statements):
        if said.lines is not None:
            items = {line.item for line in said.lines}.union(said.covers or ()) - {""}
            buyers = {said.visitor, said.customer} - {""}
            outlines[said.digest] = Outline(said.at, buyers, items, said.source)
    for digest, order in dossier.orders.items():
        if order.source == Source.SHOP:
            outlines[digest] = Outline.of(order)
    return outlines


def _counterparts(
    orders: Sequence[FileOrder], known: dict[str, Outline], is_reused: bool
) -> dict[int, str]:
    """The digest of the known order that each of these is, by its ``id``. The closest pairs win."""
    pairs, by_day, on_any_day = [], defaultdict(list), []
    for digest, theirs in known.items():
        if is_reused and theirs.source == Source.IMPORTED:  # There may be thousands.
            by_day[theirs.at // clock.DAY].append(digest)
        else:
            on_any_day.append(digest)
    for order in orders if known else ():
        first, items = order.first, {line.item for line in order.listed} - {""}
        ours = Outline(first.at, {first.visitor, first.customer} - {""}, items)
        day = first.at // clock.DAY
        for digest in (*on_any_day, *by_day[day - 1], *by_day[day], *by_day[day + 1]):
            if is_same_order(ours, theirs := known[digest], is_reused=is_reused):
                distance = abs(ours.at - theirs.at), not ours.buyers & theirs.buyers
                pairs.append((distance, ours.items != theirs.items, digest, id(order)))
    found, taken = dict[int, str](), set()
    for *_, digest, order_id in sorted(pairs):
        if order_id not in found and digest not in taken:
            found[order_id] = digest
            taken.add(digest)
    return found
