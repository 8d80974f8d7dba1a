"""The rules by which what a source says of an order is merged with what the ledger has.

Nothing here makes a query. docs/orders.md states the rules in a table.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from recency.core import clock
from recency.models.customers import named_customer, standing_id
from recency.models.ledger import Source
from recency.storage.ledger import Line, PurchaseEvent, StoredOrder, order_digest


@dataclass(frozen=True, kw_only=True)
class Entry:
    """What one source says of one order.

    From an import or the shop it is the whole order, and no lines mean that it is cancelled.
    """

    key: str
    """Empty for a purchase that names no order."""
    at: int
    source: Source
    lines: Sequence[Line]
    visitor: str = ""
    customer: str = ""
    invented: bool = False
    """Whether the key is ours, and only keeps the lines together."""
    discounted: bool = False
    """Whether a discount has come off the lines, so that no other source's prices fit them."""
    from_hook: bool = False
    as_of: int | None = None
    """When the source was asked, if that may have been before its last word on the order."""
    events: Sequence[PurchaseEvent] = ()
    """Those of its lines, where the log has them already."""

    @cached_property
    def digest(self) -> str:
        return order_digest(self.key, self.visitor or standing_id(self.customer), self.at)

    @property
    def is_named(self) -> bool:
        return bool(self.key) and not self.invented

    @property
    def buyers(self) -> list[str]:
        """The ids that stand for its buyer."""
        return [one for one in (self.visitor, standing_id(self.customer)) if one]

    def to_json(self) -> dict[str, Any]:
        """What is kept of an entry that has to wait, but for its buyer."""
        return {
            "key": self.key,
            "at": self.at,
            "source": int(self.source),
            "invented": self.invented,
            "discounted": self.discounted,
            "lines": list(map(tuple, self.lines)),
        }

    @classmethod
    def from_json(cls, kept: Any, **others: Any) -> "Entry":
        lines = list(map(Line._make, kept["lines"]))
        return cls(**kept | {"source": Source(kept["source"]), "lines": lines}, **others)


def merged(old: StoredOrder | None, entry: Entry, erased: Mapping[str, int]) -> StoredOrder:
    """The order as it stands after the entry. ``erased`` says when each of its buyers was."""
    prevails = old is None or not _is_outranked(entry, old)
    order = _with_lines(old, entry, prevails)
    if entry.source <= Source.RECORDED:
        order.recorded_at = min(entry.at, order.recorded_at or entry.at)

    if entry.source != Source.SHOP:
        _add_buyer(order, entry, prevails)
    elif prevails:
        _set_customer(order, entry, erased)
    if erased:
        _keep_erased_off(order, erased)
    if entry.from_hook:
        order.hook_key = order.digest if order.erased else entry.key

    # Even if it changes nothing, the shop's latest word must outrank a reading that began earlier.
    is_latest_word = entry.source == Source.SHOP and not entry.from_hook
    if prevails and (is_latest_word or order != old):
        order.stated_at = entry.as_of or clock.now()
    return order


def _is_outranked(entry: Entry, order: StoredOrder) -> bool:
    """Whether the order is from a higher source, or from a later word of the same one."""
    if entry.source != order.source:
        return entry.source < order.source
    return entry.as_of is not None and entry.as_of < order.stated_at <= clock.now()


# Lines


def _with_lines(old: StoredOrder | None, entry: Entry, prevails: bool) -> StoredOrder:
    """A new order or a copy of the old one, with the time and the lines that now hold."""
    source, lines = int(entry.source), [line.logged(entry.at) for line in entry.lines]
    if old is None:
        return StoredOrder(0, entry.digest, entry.is_named, entry.at, source, lines=lines)
    order = replace(old, digest=entry.digest)
    order.named, order.source = bool(old.named) or entry.is_named, max(old.source, source)
    if order.source <= Source.RECORDED:
        _add_lines(order, entry, lines)
    elif prevails:
        _replace_lines(order, entry, lines)
    else:
        order.lines = priced_by(old.lines, [line for line in lines if not line.guessed])
    return order


def _add_lines(order: StoredOrder, entry: Entry, lines: Sequence[Line]) -> None:
    """Adds tracked lines. Each logged event is a line, and a recorded product counts once."""
    known = {line.item for line in order.lines} if order.source == Source.RECORDED else set()
    order.lines = [*order.lines, *(line for line in lines if line.item not in known)]
    order.at = min(order.at, entry.at)


def _replace_lines(order: StoredOrder, entry: Entry, lines: Sequence[Line]) -> None:
    """Each new line takes over the credit and the event of an old one with its product."""
    if not entry.discounted:
        lines = priced_by(lines, order.lines)
    # An event stays where tracking saw it happen, unless that was on quite another day.
    was_tracked = order.recorded_at is not None and abs(order.at - entry.at) <= clock.DAY
    event_times = defaultdict(list)
    if was_tracked or order.at == entry.at:
        for line in order.lines:
            event_times[line.item].append(line.logged_at)
    result = []
    for line in credited_as(lines, order.lines):
        times = event_times[line.item]
        result.append(line._replace(logged_at=times.pop(0)) if times else line)
    order.lines, order.at = result, entry.at


def priced_by(lines: Iterable[Line], others: Iterable[Line]) -> list[Line]:
    """The lines, with the others' prices where their own are missing or guessed.

    A stated price beats a guess, and a guess stays as it was first made.
    """
    prices: dict[str, Line] = {}
    for other in others:
        has_price = other.item and other.amount is not None
        if has_price and not (other.guessed and other.item in prices):
            prices[other.item] = other
    result = []
    for line in lines:
        needs_price = line.amount is None or line.guessed
        if needs_price and line.item in prices:
            line = _at_price_of(line, prices[line.item])
        result.append(line)
    return result


def _at_price_of(line: Line, other: Line) -> Line:
    def scaled(amount: int | None) -> int | None:
        return None if amount is None else amount * (line.quantity or 1) // (other.quantity or 1)

    return line._replace(
        amount=scaled(other.amount),
        converted=scaled(other.converted),
        currency=other.currency,
        guessed=other.guessed,
    )


def credited_as(lines: Iterable[Line], others: Iterable[Line]) -> list[Line]:
    """The lines, with the others' credit for the same products where they have none."""
    credited = {other.item: other for other in others if other.placement}
    result = []
    for line in lines:
        if not line.placement and (other := credited.get(line.item)):
            line = line._replace(placement=other.placement, clicked_at=other.clicked_at)
        result.append(line)
    return result


def are_alike(some: Iterable[Line], others: Iterable[Line]) -> bool:
    """Whether two orders have the same products, quantities and amounts."""

    def sold(lines: Iterable[Line]) -> list[tuple[str, int, int]]:
        return sorted((line.item, line.quantity or 1, line.amount or 0) for line in lines)

    return sold(some) == sold(others)


# Buyers


def _add_buyer(order: StoredOrder, entry: Entry, prevails: bool) -> None:
    """Fills in what the order lacks of its buyer. A file may also correct the customer.

    The first visitor stays, so that opening somebody's thank-you page takes nothing over.
    """
    if order.erased:
        return
    visitor, customer = entry.visitor, entry.customer
    if named := named_customer(visitor):  # The id that stands for a customer is no visitor.
        visitor, customer = "", customer or named
    is_file = entry.source == Source.IMPORTED
    if customer and not order.customer_by_shop and (not order.customer or (is_file and prevails)):
        order.customer = customer
    if is_file:
        order.imported_visitor = visitor or order.imported_visitor
    elif customer in ("", order.customer):
        order.visitor = order.visitor or visitor


def _set_customer(order: StoredOrder, entry: Entry, erased: Mapping[str, int]) -> None:
    """Follows the shop's word on the buyer. A shop that has never named one has said nothing."""
    if not (entry.customer or order.customer_by_shop):
        return
    if order.erased:
        # Accounts are merged by moving the orders and deleting a user, which we hear of first.
        is_another = entry.customer and standing_id(entry.customer) not in erased
        if not (order.customer_by_shop and is_another):
            return
        order.erased = False
    if order.customer not in ("", entry.customer):
        order.visitor = order.imported_visitor = ""  # They stood for the former customer.
    order.customer, order.customer_by_shop = entry.customer, True


def _keep_erased_off(order: StoredOrder, erased: Mapping[str, int]) -> None:
    """Takes the buyer off an order that they placed before they were erased."""
    gone = [one for one in order.buyers if one in erased and order.at <= erased[one]]
    if gone:
        order.customer_by_shop = order.customer_by_shop and standing_id(order.customer) in gone
        order.erased, order.visitor, order.imported_visitor, order.customer = True, "", "", ""
        order.hook_key = order.hook_key and order.digest
