"""Making an order from what the imported files say of it, one file after another.

Importing adds a file's statements and undoing takes them away. Both then make the order anew.
"""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import groupby
from operator import attrgetter

from recency.core import clock
from recency.files.orders import SAME_ORDER, OrderLine, after_returns
from recency.models.customers import standing_id
from recency.models.imports import ImportedOrder, ImportedReturn
from recency.models.ledger import Source
from recency.orders.ledger import erased_visitors
from recency.orders.ledger import store as store_changes
from recency.orders.merging import Entry, credited_as, merged
from recency.storage import database, ledger
from recency.storage.imports import Statement, read_statements, stored_return, write_statements
from recency.storage.ledger import Change, Line, StoredOrder

_LATEST_REPEATS = 4


@dataclass(slots=True)
class Dossier:
    """All that is known under one order number. That is mostly one order."""

    number: str
    orders: dict[str, StoredOrder] = field(default_factory=dict)
    """As the ledger has them, by their digests."""
    statements: list[Statement] = field(default_factory=list)
    """Those of the files that stay, the earliest first."""
    bases: dict[str, Statement] = field(default_factory=dict)
    dropped: list[Statement] = field(default_factory=list)
    """Those of the files that are leaving."""
    keys: dict[str, str] = field(default_factory=dict)
    """By digest, where a file at hand has the key."""
    changes: list[Change] = field(default_factory=list)

    def adopt(self, digest: str, order: StoredOrder) -> None:
        """Adds an order that no file has spoken of yet, and which is therefore its own base."""
        buyer = order.imported_visitor, order.customer
        base = Statement(None, self.number, digest, order.at, *buyer, order.lines)
        base.source = order.source
        self.orders[digest], self.bases[digest] = order, base


def read_dossiers(
    recommender_id: int, numbers: Iterable[str], leaving: Collection[int]
) -> dict[str, Dossier]:
    dossiers = {number: Dossier(number) for number in numbers}
    stated = {}
    for statement in read_statements(recommender_id, dossiers):
        dossier = dossiers[statement.number]
        if statement.lines is not None:
            stated[statement.digest] = dossier
        if statement.file_id is None:
            dossier.bases[statement.digest] = statement
        elif statement.file_id in leaving:
            dossier.dropped.append(statement)
        else:
            dossier.statements.append(statement)
    for order in ledger.find(recommender_id, [*dossiers, *stated]):
        if order.digest in stated:
            stated[order.digest].orders[order.digest] = order
        else:
            dossiers[order.digest].adopt(order.digest, order)
    return dossiers


def restate(recommender_id: int, dossiers: Collection[Dossier]) -> None:
    """Works out each dossier's ``changes``, and stores nothing."""
    buyers, digests = set[str](), []
    for dossier in dossiers:
        digests += [dossier.number, *dossier.orders]
        for statement in dossier.statements:
            buyers.update((statement.visitor, standing_id(statement.customer)))
    erased, earlier = erased_visitors(buyers - {""}), _earlier_returns(recommender_id, digests)
    for dossier in dossiers:
        by_order, dropped = _by_order(dossier), defaultdict(list)
        for statement in dossier.dropped:
            dropped[statement.digest].append(statement)
        for digest in dossier.orders | by_order:
            old, own = dossier.orders.get(digest), by_order.get(digest, [])
            new = _restated(dossier, digest, own, dropped[digest], earlier.get(digest, []), erased)
            dossier.changes.append(Change(old, new, dossier.keys.get(digest, "")))
            if new and new.erased:
                for statement in filter(None, [*own, dossier.bases.get(digest)]):
                    statement.visitor = statement.customer = ""
            if len(own) > _LATEST_REPEATS:
                dossier.dropped += _repeats(own)
            if digest in dossier.bases and not own:
                dossier.dropped.append(dossier.bases.pop(digest))


def store(recommender_id: int, dossiers: Collection[Dossier]) -> None:
    """Writes what ``restate`` has worked out. Needs the ledger's lock."""
    changes, added, dropped = [], [], []
    for dossier in dossiers:
        changes += [change for change in dossier.changes if change.old != change.new]
        added += [one for one in (*dossier.bases.values(), *dossier.statements) if not one.id]
        dropped += [one.id for one in dossier.dropped if one.id]
    store_changes(recommender_id, changes)
    database.delete_ids(ImportedOrder, dropped)
    write_statements(recommender_id, added)


def _earlier_returns(recommender_id: int, digests: list[str]) -> dict[str, list[OrderLine]]:
    """Those that version 3 imported, by their order. A base is what they have left."""
    returns, same = defaultdict(list), {"recommender_id": recommender_id}
    if ImportedReturn.objects.filter(**same).exists():
        columns = ["digest", "at", "item", "quantity", "amount", "currency"]
        for digest, *back in database.select_in(ImportedReturn, columns, "digest", digests, **same):
            returns[digest].append(stored_return(*back))
    return returns


def _repeats(statements: Sequence[Statement]) -> Iterator[Statement]:
    """Of equal statements in a row, all but the first and the latest few.

    A shop that imports its whole history every night would else have each order for each night.
    """
    content = attrgetter("at", "visitor", "customer", "lines", "covers", "returns")
    for _, equal in groupby(statements, content):
        yield from list(equal)[1:-_LATEST_REPEATS]


def _by_order(dossier: Dossier) -> dict[str, list[Statement]]:
    by_order: dict[str, list[Statement]] = {}
    for statement in dossier.statements:
        digest = (
            order_of_return(dossier, statement.at) if statement.lines is None else statement.digest
        )
        if digest:
            by_order.setdefault(digest, []).append(statement)
    return by_order


def order_of_return(dossier: Dossier, returned_at: int) -> str:
    """The digest of the last order that had the number by then, or the empty string."""
    said = (*dossier.bases.values(), *dossier.statements)
    times = {one.digest: one.at for one in said if one.lines is not None}
    if before := [digest for digest, at in times.items() if at <= returned_at + clock.DAY]:
        return max(before, key=times.__getitem__)
    return next((digest for digest, at in times.items() if at <= returned_at + SAME_ORDER), "")


def _restated(
    dossier: Dossier,
    digest: str,
    statements: Sequence[Statement],
    dropped: Sequence[Statement],
    returns: Sequence[OrderLine],
    erased: Mapping[str, int],
) -> StoredOrder | None:
    """The order that the statements make of its base. None if nobody gives it any more."""
    old, base = dossier.orders.get(digest), dossier.bases.get(digest)
    if old and old.source == Source.IMPORTED and not (base or statements):
        return None
    order = old and _without_imports(old, base, [*statements, *dropped])
    for statement in statements:
        new_returns, other_returns = _new_and_other(statement.returns, returns)
        returns = [*returns, *new_returns]
        if statement.lines is not None:
            lines = _after(statement.lines, other_returns, statement.covers)
            lines += _uncovered(order, statement, base) if order else ()
            at = statement.at
        elif order and order.lines and order.source != Source.SHOP and new_returns:
            lines, at = _after(order.lines, new_returns, None), order.at
        else:
            continue
        entry = Entry(
            key=digest,
            invented=not dossier.keys.get(digest),
            at=at,
            source=Source.IMPORTED,
            lines=lines,
            visitor=statement.visitor,
            customer=statement.customer,
        )
        order = merged(order, entry, erased)
    if not (old and order):
        return order
    if order.digest != old.digest and not old.named:
        order.visitor = ""  # Version 1 stored the buyer as typed, even an e-mail address.
    # Credit outlives its click, so it cannot always be worked out again.
    order.lines, order.stated_at = credited_as(order.lines, old.lines), old.stated_at
    return order


def _without_imports(
    order: StoredOrder, base: Statement | None, said: Sequence[Statement]
) -> StoredOrder:
    """The order with nothing of the files' in it. With no base, it has no lines."""
    visitor, customer = (base.visitor, base.customer) if base and not order.erased else ("", "")
    lines = list(base.lines or ()) if base else []
    bare = replace(order, imported_visitor=visitor, lines=lines)
    if not order.customer_by_shop and order.customer in {one.customer for one in said}:
        bare.customer = customer
    if order.source == Source.SHOP:
        bare.lines = _with_own_prices(order.lines, lines, said)
    elif base:
        bare.source, bare.at = base.source, base.at
    return bare


def _with_own_prices(
    lines: Sequence[Line], base: Sequence[Line], statements: Sequence[Statement]
) -> list[Line]:
    """The shop's lines. A file gives them nothing but the prices that the shop left out."""
    unpriced = {line[:2]: line for line in base if line.amount is None or line.guessed}
    given: set[tuple[str, int | None]] = set()
    for statement in statements if unpriced else ():
        given.update((line.item, line.price) for line in statement.lines or ())
    return [unpriced.get(one[:2], one) if (one.item, one.price) in given else one for one in lines]


def _new_and_other(
    own: Sequence[OrderLine], known: Sequence[OrderLine]
) -> tuple[list[OrderLine], list[OrderLine]]:
    """The returns that only a file has, and the known ones that it lacks."""
    new, others = [], list(known)
    for back in own:
        same = [one for one in others if (one.at, one.item) == (back.at, back.item)]
        if same:
            others.remove(same[0])
        else:
            new.append(back)
    return new, others


def _after(
    lines: Sequence[Line], returns: Sequence[OrderLine], covers: Sequence[str] | None
) -> list[Line]:
    """The lines after the returns, but for those of products that the lines do not cover."""
    if covers is not None:
        returns = [back for back in returns if not back.item or back.item in covers]
    if not returns:
        return [Line(*line[:4]) for line in lines]
    return as_lines(after_returns([stored_return(0, *line[:4]) for line in lines], returns))


def as_return(back: OrderLine) -> OrderLine:
    """All that is stored of it."""
    return stored_return(back.at, back.item, back.quantity, back.amount, back.currency)


def as_lines(lines: Iterable[OrderLine]) -> list[Line]:
    return [Line(line.item, line.quantity, line.amount, line.currency) for line in lines]


def _uncovered(order: StoredOrder, statement: Statement, base: Statement | None) -> list[Line]:
    """The lines of earlier files that stay, because this one need not hold all of the order."""
    if statement.covers is None or order.source not in (Source.LOGGED, Source.IMPORTED):
        return []
    if base and order.lines == base.lines:
        # An earlier release noted no file, so its lines may be these under other keys.
        amounts = [line.amount for line in statement.lines or ()]
        is_rekeyed = any(amounts) and amounts == [line.amount for line in order.lines]
        if is_rekeyed or (
            base.source == Source.IMPORTED and order.items.isdisjoint(statement.covers)
        ):
            return []
    kept = [line for line in order.lines if line.item and line.item not in statement.covers]
    return [Line(*line[:4]) for line in kept]


def lines_changed(changes: Iterable[Change]) -> tuple[int, int]:
    """How many lines of products come, and how many go. One that is corrected does both."""
    added = removed = 0
    for old, new, *_ in changes:
        if old is None or new is None:
            added += _sales(new).total()
            removed += _sales(old).total()
        elif old != new:
            are_imported = old.source == new.source == Source.IMPORTED
            before, after = _sales(old), _sales(new)
            is_moved = are_imported and _circumstances(old) != _circumstances(new)
            kept = 0 if is_moved else (before & after).total()
            added += after.total() - kept
            removed += before.total() - kept
    return added, removed


def _sales(order: StoredOrder | None) -> Counter[object]:
    lines = order.lines if order else ()
    return Counter([(one.item, one.quantity or 1, *one[2:4]) for one in lines if one.item])


def _circumstances(order: StoredOrder) -> tuple[object, ...]:
    """All that a file says of an order but its products, as of its postage."""
    others = [line.amount for line in order.lines if not line.item]
    return order.digest, order.at, order.imported_visitor, order.customer, others
