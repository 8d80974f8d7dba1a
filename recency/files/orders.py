"""The orders in files: what each line cost, which lines stand, and what was paid in the end."""

import marshal
import sqlite3
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from functools import partial, reduce
from itertools import accumulate, groupby, pairwise
from operator import attrgetter, itemgetter
from typing import NamedTuple

from recency.core.clock import DAY, MINUTE
from recency.core.money import from_units
from recency.core.values import order_name
from recency.files.amounts import money_text
from recency.files.kinds import LeftOut

SAME_ORDER = 31 * DAY
"""Two records of one order may differ this much in time, as when it was placed and when paid."""

_SAME_TIME = 10 * MINUTE
"""A till takes a while to ring up a basket."""
_MOST_STATUSES = 40


class OrderLine(NamedTuple):
    """Its money is in ten-thousandths, and is never negative."""

    at: int
    visitor: str
    item: str
    order: str
    customer: str = ""
    """As the file has it, which may be an e-mail address."""
    quantity: int | None = None
    """Negative where a return says that so many pieces came back."""
    amount: int | None = None
    currency: str = ""
    left_out: str = ""
    """Why it is no sale, if it is none."""
    statuses: tuple[tuple[str, bool], ...] = ()
    """Each with whether it is kept."""
    discount: int = 0
    """What has been taken off the amount already."""
    order_money: tuple[int | None, ...] = ()
    """What the line says of the whole order, as ``ORDER_MONEY`` names it."""
    address: int = 0
    """A hash of its e-mail address, which only tells the buyers of one number apart."""
    record: tuple[int, ...] = ()
    """The number of its line, and the amount there, if that is for several products."""
    is_logged: bool = False
    """Whether it is imported as an event, and is here for the receipt alone."""

    def group(self) -> str:
        return order_name(self.order, self.visitor, self.at)


_buyer = attrgetter("visitor", "customer", "address")
_Lines = list[tuple[int, OrderLine]]
"""Each with the number of its file."""


def longest_gap(has_whole_orders: bool) -> int:
    """Between an order's lines in one file. A shop system adds lines when an order is edited."""
    return SAME_ORDER if has_whole_orders else _SAME_TIME


@dataclass
class FileOrder:
    """All that the files say of one order."""

    first: OrderLine
    lines: list[OrderLine]
    """Those that stand, at what was paid and not refunded."""
    listed: list[OrderLine]
    """All but its returns. There is none if the files have only those."""
    returns: list[OrderLine]
    is_whole: bool
    """Whether a line that the files lack is no part of it."""
    file: int = 0
    """The number of the last file that has it."""
    parts: Sequence["FileOrder"] = ()
    """If several files have it, what each says of it alone."""


@dataclass
class Receipt:
    """The orders of an import, to be checked against the shop that exported them."""

    currency: str = ""
    """The recommender's, which is that of an amount that names none."""
    orders: Counter[str] = field(default_factory=Counter)
    units: Counter[str] = field(default_factory=Counter)
    statuses: Counter[tuple[str, bool]] = field(default_factory=Counter)
    """The orders that have each status, and whether it was kept."""
    unpriced: int = 0
    discounts: Counter[str] = field(default_factory=Counter)
    refunds: Counter[str] = field(default_factory=Counter)
    reused: Counter[str] = field(default_factory=Counter)
    """The numbers that stand for several orders, each with how many."""

    @property
    def revenue(self) -> dict[str, Decimal]:
        return {currency: from_units(units) for currency, units in self.units.items()}

    def commonest_statuses(self) -> list[tuple[tuple[str, bool], int]]:
        return self.statuses.most_common(_MOST_STATUSES)

    def sums(self, lines: Iterable[OrderLine]) -> Counter[str]:
        sums: Counter[str] = Counter()
        for line in lines:
            if line.amount is not None:
                sums[line.currency or self.currency] += line.amount
        return sums

    def count(self, order: FileOrder) -> None:
        currencies = set()
        for line in order.lines:
            if line.amount is None:
                self.unpriced += 1
            else:
                currencies.add(currency := line.currency or self.currency)
                self.units[currency] += line.amount
        for currency in sorted(currencies) or [self.currency][: len(order.lines)]:
            self.orders[currency] += 1
        for status in {status for line in order.listed for status in line.statuses}:
            self.statuses[status] += 1

    def figures(self) -> Iterator[str]:
        """The admin has a table for these."""
        for currency, count in self.orders.most_common():
            paid = f"a revenue of {money_text(self.units[currency], currency)}"
            paid = paid if currency in self.units else "no prices"
            yield f"{counted(count, 'order')}, with {paid}."
        if not self.orders and (self.statuses or +self.refunds):
            yield "No order stands, and so there is no revenue."
        for (status, kept), count in self.commonest_statuses():
            yield f"Status {status!r}: {counted(count, 'order')}, {'kept' if kept else 'left out'}."
        if self.statuses:
            yield "To change what is kept, give --skip-status NAME or --keep-status NAME."

    def notes(self) -> Iterator[str]:
        for number, _ in self.reused.most_common(1):
            yield (
                f"Found several buyers or times under {counted(len(self.reused), 'order number')}, "
                f"such as {number[:40]!r}. Those lines are read as {self.reused.total():,} "
                "separate orders."
            )
        for name, sums in (("discounts", self.discounts), ("returns and refunds", self.refunds)):
            if +sums:
                yield f"The revenue is after {name} of {sums_text(+sums)}."
        if self.unpriced and self.units:
            yield f"The revenue lacks {counted(self.unpriced, 'line')} with no price."


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def sums_text(sums: Counter[str]) -> str:
    return " and ".join(money_text(units, currency) for currency, units in sums.items())


class FileOrders:
    """Brings each order's lines together on disk, as they may lie far apart or in other files."""

    def __init__(self, currency: str) -> None:
        self.receipt = Receipt(currency)
        self._disk = sqlite3.connect("")
        self._disk.execute("CREATE TABLE runs (key, file, lines)")
        self._have_whole_orders: set[int] = set()

    def close(self) -> None:
        self._disk.close()

    def add(self, file: int, lines: Iterable[OrderLine], are_whole: bool) -> None:
        if are_whole:
            self._have_whole_orders.add(file)
        runs = (
            (key.encode(), file, marshal.dumps(list(map(tuple, run)), 2))
            for key, run in groupby(lines, OrderLine.group)
        )
        self._disk.executemany("INSERT INTO runs VALUES (?, ?, ?)", runs)

    def __iter__(self) -> Iterator[FileOrder]:
        """In the order of their first lines. It fills the receipt anew."""
        self.receipt = Receipt(self.receipt.currency)
        self._disk.execute("CREATE INDEX IF NOT EXISTS by_key ON runs (key)")
        by_first_line = "min(rowid) OVER (PARTITION BY key), rowid"
        rows = self._disk.execute(f"SELECT * FROM runs ORDER BY {by_first_line}")
        for _, same in groupby(rows, itemgetter(0)):
            lines = []
            for _, file, run in same:
                lines += [(file, OrderLine._make(one)) for one in marshal.loads(run)]
            orders = _separate_orders(lines, self._have_whole_orders)
            if orders[1:] and lines[0][1].order:
                self.receipt.reused[lines[0][1].order] = len(orders)
            for own in orders:
                order = self._of_all_files(own)
                self.receipt.count(order)
                yield order

    def _of_all_files(self, lines: _Lines) -> FileOrder:
        files = sorted({file for file, _ in lines})
        order = self._settled(self._latest(lines), files, self.receipt)
        if files[1:]:
            by_file = {file: [line for own, line in lines if own == file] for file in files}
            order.parts = [self._settled(by_file[file], [file], Receipt()) for file in files]
        return order

    def _latest(self, lines: _Lines) -> list[OrderLine]:
        """Of each product and each return, what the last file that has it says."""
        if lines[0][0] == lines[-1][0]:
            return [line for _, line in lines]
        subjects = [(one.item, one.left_out == LeftOut.RETURN and one.at) for _, one in lines]
        last = {subject: file for subject, (file, _) in zip(subjects, lines, strict=True)}
        kept = []
        for subject, (file, line) in zip(subjects, lines, strict=True):
            if last[subject] == file:
                kept.append(line)
        return kept

    def _settled(self, lines: list[OrderLine], files: list[int], receipt: Receipt) -> FileOrder:
        lines = _with_shares(lines)
        returns = [line for line in lines if line.left_out == LeftOut.RETURN]
        listed = [line for line in lines if line.left_out != LeftOut.RETURN]
        sales = [line for line in listed if not line.left_out]
        refund = 0
        for line in sales:
            receipt.discounts[line.currency or receipt.currency] += line.discount
        if sales and (stated := [line.order_money for line in listed if line.order_money]):
            before = receipt.sums(sales)
            sales, refund = _after_discounts(sales, stated)
            receipt.discounts += before - receipt.sums(sales)
        if sales and (returns or refund):
            before = receipt.sums(sales)
            back = returns or [sales[0]._replace(item="", quantity=None, amount=refund)]
            sales = after_returns(sales, back)
            receipt.refunds += before - receipt.sums(sales)
        sales = [line for line in sales if line.item or line.amount]
        first = (listed or returns)[0]
        is_whole = bool(first.order and self._have_whole_orders.intersection(files))
        return FileOrder(first, sales, listed, returns, is_whole, files[-1])


def _separate_orders(lines: _Lines, whole_files: set[int]) -> list[_Lines]:
    """The orders among the lines of one number, earliest first. Each has one buyer and one time."""
    first = lines[0][1]
    if all(line.at == first.at and _buyer(line) == _buyer(first) for _, line in lines[1:]):
        return [lines]
    listed = [one for one in lines if one[1].left_out != LeftOut.RETURN]
    orders: list[_Lines] = []
    for file, own in groupby(listed, itemgetter(0)):
        orders += _new_orders(orders, _orders_in_file(list(own), longest_gap(file in whole_files)))
    if len(orders) < 2:
        return [lines]
    orders.sort(key=lambda order: order[0][1].at)
    by_buyer = _by_buyer(orders)
    for file, back in lines:
        if back.left_out == LeftOut.RETURN:
            likely = by_buyer.get(back.visitor, orders)
            max(likely, key=partial(_fit_of_return, back)).append((file, back))
    return [sorted(order, key=itemgetter(0)) for order in orders]


def _orders_in_file(lines: _Lines, gap: int) -> list[_Lines]:
    orders: list[list[int]] = []
    latest: dict[object, list[int]] = {}
    for place in sorted(range(len(lines)), key=lambda place: lines[place][1].at):
        line = lines[place][1]
        own = latest.get(_buyer(line))
        if not (own and _goes_on(lines[own[-1]][1], line, gap)):
            orders.append(own := [])
            latest[_buyer(line)] = own
        own.append(place)
    return [[lines[place] for place in sorted(own)] for own in orders]


def _goes_on(last: OrderLine, line: OrderLine, gap: int) -> bool:
    """Lines that state one total are one order, whose total must not count twice."""
    is_one_total = any(line.order_money[:1]) and line.order_money == last.order_money
    return line.at - last.at <= (SAME_ORDER if is_one_total and line.item != last.item else gap)


def _new_orders(earlier: list[_Lines], later: list[_Lines]) -> list[_Lines]:
    """Joins a later file's orders to the same ones of earlier files, and returns the others."""
    if len(earlier) == len(later) == 1:
        (_, one), (_, other) = earlier[0][0], later[0][0]
        items = {line.item for _, line in earlier[0]} & {line.item for _, line in later[0]}
        gap = abs(one.at - other.at)
        # Two files may call one buyer by two names.
        if (gap <= SAME_ORDER and one.visitor == other.visitor) or (gap < DAY and items):
            earlier[0] += later[0]
            return []
    # Where a number is used again, only its buyer and its day tell an order.
    by_buyer, new = _by_buyer(earlier), []
    for order in later:
        first = order[0][1]
        own = by_buyer.get(first.visitor, [])
        gaps = [abs(other[0][1].at - first.at) for other in own]
        if gaps and min(gaps) <= DAY:
            own.pop(gaps.index(min(gaps))).extend(order)
        else:
            new.append(order)
    return new


def _by_buyer(orders: list[_Lines]) -> dict[str, list[_Lines]]:
    by_buyer = defaultdict(list)
    for order in orders:
        by_buyer[order[0][1].visitor].append(order)
    return by_buyer


def _fit_of_return(back: OrderLine, order: _Lines) -> tuple[bool, bool, int]:
    """A return is of the order that has its product, and of the last one before it."""
    first = order[0][1]
    has_product = any(line.item == back.item and not line.left_out for _, line in order)
    return has_product, first.at <= back.at, -abs(back.at - first.at)


def as_paid(sales: list[OrderLine]) -> list[OrderLine]:
    """An order's lines at what was paid for each, before any return."""
    sales = _with_shares(sales)
    stated = [line.order_money for line in sales if line.order_money]
    return _after_discounts(sales, stated)[0] if stated else sales


def _with_shares(lines: list[OrderLine]) -> list[OrderLine]:
    """An amount for several products is shared among them."""
    if not any(map(attrgetter("record"), lines)):
        return lines
    shared: list[OrderLine] = []
    for record, same in groupby(lines, attrgetter("record")):
        own = list(same)
        shared += _scaled(own, record[1]) if record else own
    return shared


def _after_discounts(
    lines: list[OrderLine], stated: list[tuple[int | None, ...]]
) -> tuple[list[OrderLine], int]:
    """The lines less what came off the whole order, and what was refunded of it."""
    # An export gives an order's figure once, or on each line, or a share of it on each.
    columns = zip(*stated, strict=True)
    total, own, every, refund = (
        None if not given else max(given) if len(set(given) - {0}) < 2 else sum(given)
        for given in ([one for one in column if one is not None] for column in columns)
    )
    if total is None:
        off = own or max((every or 0) - sum(line.discount for line in lines), 0)
        if not off or not (before := sum(line.amount or 0 for line in lines)):
            return lines, refund or 0
        total = max(before - off, 0)
    return _scaled(lines, total), refund or 0


def _scaled(lines: list[OrderLine], total: int) -> list[OrderLine]:
    """With amounts that add up to exactly the total: in their proportions, or else by quantity."""
    is_priced = any(line.amount for line in lines)
    ends = list(accumulate((one.amount or 0) if is_priced else one.quantity or 1 for one in lines))
    shares = pairwise([0, *(total * end // ends[-1] for end in ends)])
    return [
        line if is_priced and line.amount is None else line._replace(amount=end - start)
        for line, (start, end) in zip(lines, shares, strict=True)
    ]


def after_returns(lines: list[OrderLine], returns: Iterable[OrderLine]) -> list[OrderLine]:
    return reduce(_after_return, returns, lines)


def _after_return(lines: list[OrderLine], back: OrderLine) -> list[OrderLine]:
    """An order's lines once a return has come off its product, or else off the whole order."""
    own = [line for line in lines if line.item and line.item == back.item]
    others = [line for line in lines if line not in own]
    currencies = {line.currency for line in (*(own or lines), back)} - {""}
    refund = None if len(currencies) > 1 else back.amount
    if not own:
        paid = sum(line.amount or 0 for line in lines)
        if refund is None or not paid:
            return lines if back.item or back.amount is not None else []
        return _scaled(lines, paid - refund) if refund < paid else []
    had, paid = sum(one.quantity or 1 for one in own), sum(one.amount or 0 for one in own)
    pieces = min(abs(back.quantity or 1), had)
    worth = paid * pieces // had
    if refund is not None and refund < worth and (back.quantity or 0) >= 0:
        pieces = 0  # Some of the price was given back, and the goods were kept.
    rest = None if own[0].amount is None else max(paid - (worth if refund is None else refund), 0)
    if pieces < had:
        return [*others, own[0]._replace(quantity=had - pieces, amount=rest)]
    return [*others, own[0]._replace(item="", quantity=None, amount=rest)] if rest else others
