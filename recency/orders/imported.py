"""What the ledger owes to imported orders when another source names one of their numbers."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace

from recency.models.imports import ImportedOrder
from recency.models.ledger import Source
from recency.orders.merging import Entry
from recency.orders.namesakes import Outline, dated_key, is_same_order
from recency.storage import ledger
from recency.storage.imports import Statement, read_statements, write_statements
from recency.storage.ledger import Change, StoredOrder


def make_way(
    recommender_id: int, entries: Sequence[Entry], found: Mapping[str, StoredOrder]
) -> dict[str, StoredOrder]:
    """Returns the stored orders that these entries are of, by their digests. Needs the lock.

    The shop's own order always gets its number, so an imported one that has it moves aside.
    """
    orders, in_question = dict(found), {}
    for entry in entries:
        if entry.is_named and entry.source != Source.IMPORTED:
            holder = found.get(digest := entry.digest)
            if holder is None or holder.source == Source.IMPORTED:
                in_question[digest] = entry
    statements, tracked = defaultdict(list), []
    for statement in read_statements(recommender_id, in_question):
        statements[statement.number].append(statement)
    for number, entry in in_question.items():
        if number in found or number in statements:
            holder, own = orders.pop(number, None), statements[number]
            if order := _order_of(recommender_id, entry, holder, own):
                orders[number] = order
                tracked.append((order, entry))
    keep_outranked(recommender_id, tracked)
    return orders


def keep_outranked(
    recommender_id: int, pairs: Sequence[tuple[StoredOrder, Entry | StoredOrder]]
) -> None:
    """Adds each tracked purchase to the base of its imported order, to stand after an undo."""
    pairs = [(a, b) for a, b in pairs if a.source == Source.IMPORTED and b.source < Source.IMPORTED]
    bases: dict[str, Statement] = {}
    for first in read_statements(recommender_id, [order.digest for order, _ in pairs], "digest"):
        bases.setdefault(first.digest, first)
    changed = {}
    for order, purchase in pairs:
        base = bases.get(order.digest)
        if base and base.file_id is not None:
            base = Statement(None, base.number, base.digest, purchase.at, lines=[], source=0)
        if base and base.source < Source.IMPORTED:
            known = {line.item for line in base.lines or ()}
            new = [line.logged(purchase.at) for line in purchase.lines if line.item not in known]
            base.lines = [*(base.lines or ()), *new]
            base.source = max(base.source, int(purchase.source))
            base.customer = "" if order.erased else base.customer or purchase.customer
            bases[order.digest] = changed[order.digest] = base
    write_statements(recommender_id, changed.values())


def _order_of(
    recommender_id: int, entry: Entry, holder: StoredOrder | None, statements: list[Statement]
) -> StoredOrder | None:
    """The imported order that the entry is of, if any. Afterwards no other has its number."""
    items = {line.item for line in entry.lines} - {""}
    outline, number = Outline(entry.at, "", entry.customer, items, entry.source), entry.digest
    if holder and (holder.recorded_at or is_same_order(Outline.of(holder), outline)):
        return holder
    digests = {one.digest for one in statements} - {number}
    if holder:
        digests.add(ledger.digest_of(dated_key(entry.key, holder.at)))  # An earlier release's.
    namesakes = ledger.find(recommender_id, digests)
    if holder:
        key = dated_key(entry.key, holder.at, {order.digest for order in namesakes})
        _rename(recommender_id, holder, key, statements)
    for order in sorted(namesakes, key=lambda order: abs(order.at - entry.at)):
        if is_same_order(Outline.of(order), outline):
            return _rename(recommender_id, order, entry.key, statements)
    return None


def _rename(
    recommender_id: int, order: StoredOrder, key: str, statements: list[Statement]
) -> StoredOrder:
    renamed = replace(order, digest=ledger.digest_of(key))
    ledger.write(recommender_id, [Change(order, renamed, key)])
    own = [one for one in statements if one.digest == order.digest and one.lines is not None]
    ImportedOrder.objects.filter(pk__in=[one.id for one in own]).update(digest=renamed.digest)
    for statement in own:
        statement.digest = renamed.digest
    return renamed
