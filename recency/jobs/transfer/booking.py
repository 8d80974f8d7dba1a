"""Entering the orders of files into the ledger, and counting what became of them."""

from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from itertools import groupby
from operator import attrgetter

from recency.core import clock
from recency.files.orders import FileOrder, FileOrders, OrderLine, counted
from recency.jobs.transfer import restating
from recency.jobs.transfer.legacy import LegacyOrders
from recency.jobs.transfer.restating import Dossier
from recency.jobs.transfer.target import Target
from recency.models.imports import ImportedFile
from recency.models.ledger import Source
from recency.orders.merging import are_alike
from recency.orders.namesakes import Outline, dated_key, pair_up
from recency.storage import ledger
from recency.storage.imports import Statement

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
                "number, as their dates, buyers or products show that they are not the same."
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
        counterparts = pair_up(list(map(_outline, placed)), known) if known else {}
        taken, sales = set(known), 0
        for place, order in enumerate(placed):
            count = sum(bool(one.item) for part in order.parts or [order] for one in part.lines)
            if place in counterparts:
                digest = counterparts[place]
            elif order.first.at // clock.DAY in self.target.expired_order_days:
                self.target.outcomes.expired += count
                continue
            elif order.lines or order.first.order:
                taken.add(digest := _new_digest(dossier, order.first, taken))
                self._counts["namesakes"] += bool(known)
            else:
                continue
            if digest == dossier.number:
                dossier.keys[digest] = order.first.order
            # Version 3 made one order of all that shared a number within a month.
            is_whole = len(placed) > 1 and digest in dossier.bases
            dossier.statements += self._statements(dossier.number, digest, order, is_whole)
            sales += count
        for order in orders:
            if not order.listed:
                self._state_returns(dossier, order)
        dossier.statements.sort(key=attrgetter("file_id"))
        return sales

    def _state_returns(self, dossier: Dossier, order: FileOrder) -> None:
        """Adds returns whose order the files lack. They wait for it, if need be."""
        if order.first.order:
            dossier.statements += self._statements(dossier.number, dossier.number, order, False)
        if order.first.order and restating.order_of_return(dossier, order.first.at):
            self._counts["returned"] += 1
        else:
            self._counts["unknown"] += len(order.returns)

    def _statements(
        self, number: str, digest: str, order: FileOrder, is_whole: bool
    ) -> Iterator[Statement]:
        """One for each file that has the order. Of those, only the first can be the whole."""
        first, may_be_whole = order.first, True
        for part in order.parts or [order]:
            file_id = self.target.file_ids[part.file]
            returns = [restating.as_return(back) for back in part.returns]
            statement = Statement(file_id, number, digest, first.at, returns=returns)
            if part.listed:
                statement.visitor, statement.customer = first.visitor, first.customer
                statement.lines = restating.as_lines(part.lines)
                is_cancelled = all(line.left_out for line in part.listed)
                if not (is_cancelled or (may_be_whole and (is_whole or part.is_whole))):
                    statement.covers = sorted({line.item for line in part.listed})
                may_be_whole = False
            yield statement

    def _count(self, dossier: Dossier, sales: int) -> None:
        outcomes = self.target.outcomes
        added, removed = restating.lines_changed(dossier.changes)
        outcomes.imported += max(added - removed, 0)
        outcomes.corrected += removed
        outcomes.duplicates += max(sales - added, 0)
        stated = {one.digest: one for one in dossier.statements if one.lines and not one.id}
        for _, order, *_ in dossier.changes:
            if order and (statement := stated.get(order.digest)):
                self.untied += not (order.customer or order.erased)
                if order.source == Source.SHOP:
                    self._counts["outranked"] += not are_alike(order.lines, statement.lines or ())


def _outlines(dossier: Dossier) -> dict[str, Outline]:
    """The orders that hold this number once the replaced files are gone, by their digests."""
    outlines = {}
    for said in (*dossier.bases.values(), *dossier.statements):
        if said.lines is not None:
            items = {line.item for line in said.lines}.union(said.covers or ()) - {""}
            outlines[said.digest] = Outline(
                said.at, said.visitor, said.customer, items, said.source
            )
    for digest, order in dossier.orders.items():
        if order.source == Source.SHOP:
            outlines[digest] = Outline.of(order)
    return outlines


def _outline(order: FileOrder) -> Outline:
    first, items = order.first, {line.item for line in order.listed} - {""}
    return Outline(first.at, first.visitor, first.customer, items)


def _new_digest(dossier: Dossier, first: OrderLine, taken: Collection[str]) -> str:
    """The number's own digest if it is free, and otherwise that of a dated key."""
    if dossier.number not in taken:
        return dossier.number
    key = dated_key(first.order, first.at, taken)
    dossier.keys[digest := ledger.digest_of(key)] = key
    return digest
