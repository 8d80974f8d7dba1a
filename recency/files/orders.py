"""The orders in files: what each line cost, which lines stand, and what was paid in the end."""

import marshal
import re
import sqlite3
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from functools import lru_cache, reduce
from itertools import accumulate, groupby, pairwise
from operator import itemgetter
from typing import Any, NamedTuple

from recency.core.clock import DAY
from recency.core.money import from_units, to_units
from recency.core.values import order_name
from recency.files.amounts import Amounts, money_text
from recency.files.columns import simplify
from recency.files.kinds import LeftOut, fault_of, flagged, is_refund
from recency.files.shapes import ORDER_MONEY, PLACEHOLDERS, Shape
from recency.files.tabular import Record

SAME_ORDER = 31 * DAY
"""Two records of one order may differ this much in time, as when it was placed and when paid."""

_STATUSES = "status", "payment_status", "line_status"
_SHARED = (
    "timestamp", "time", "zone", "visitor", "customer", "visit", "kind", "status",
    "payment_status", "cancelled_at", "currency", "paid",
)  # fmt: skip
_REMEMBERED = 50_000
_MOST_STATUSES = 40
_IS_SET = re.compile(r"(?i).*[1-9]|[ty]")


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
    is_logged: bool = False
    """Whether it is imported as an event, and is here for the receipt alone."""

    def group(self) -> str:
        return order_name(self.order, self.visitor, self.at)


class LineReader:
    """Reads what one file's lines say of their orders, in the order of the file."""

    def __init__(
        self, shape: Shape, amounts: Amounts, skip: Collection[str], keep: Collection[str]
    ) -> None:
        self.shape, self.amounts = shape, amounts
        self._chosen = dict.fromkeys(map(simplify, skip), LeftOut.SKIPPED.value)
        self._chosen |= dict.fromkeys(map(simplify, keep), "")
        self._fault = lru_cache(maxsize=1000)(self._fault_of)
        self._last = ""
        self._first_lines: dict[str, list[tuple[str, str]]] = {}

    def share(self, row: Record) -> None:
        """A value that only an order's first line gives holds for its other lines."""
        if row["order"].lower() in PLACEHOLDERS:
            # A line with no order and no time goes on from the line above.
            row["order"] = "" if row.get("timestamp") else self._last
        self._last = order = row["order"]
        if first := self._first_lines.get(order):
            for name, text in first:
                row[name] = row.get(name) or text
        elif order:
            if len(self._first_lines) > _REMEMBERED:
                self._first_lines.clear()
            self._first_lines[order] = [(name, row[name]) for name in _SHARED if row.get(name)]

    def read(self, row: Record, is_return: bool) -> tuple[Any, ...]:
        """The fields of an ``OrderLine``, from ``quantity`` to ``order_money``."""
        count = self._number(row, "quantity")
        pieces = Decimal(1) if count is None else abs(count)
        amount, discount, currency = self._cost(row, pieces)
        is_return = is_return or (amount or 0) < 0 or (count or 0) < 0
        left_out, statuses = self._standing(row, is_return)
        if "qty_refunded" in row or "qty_canceled" in row:
            gone = (self._number(row, name) or 0 for name in ("qty_refunded", "qty_canceled"))
            rest = max(pieces - sum(abs(Decimal(part)) for part in gone), Decimal(0))
            if rest < pieces and not is_return:
                amount, count, pieces = amount and amount * rest / pieces, rest, rest
        if not left_out and (is_return or not pieces):
            left_out = (LeftOut.RETURN if is_return else LeftOut.CANCELLED).value
        # Goods sold by weight count as one, at what the line cost.
        quantity = None if count is None else 1 if count % 1 else int(count)
        order_money: tuple[int | None, ...] = ()
        if any(map(row.get, ORDER_MONEY)):
            sums = [self._money(row, name) for name in ORDER_MONEY]
            order_money = tuple(_units(number) for number, _ in sums)
            currency = currency or sums[0][1]
        return quantity, _units(amount), currency, left_out, statuses, discount, order_money

    def _cost(self, row: Record, pieces: Decimal) -> tuple[Decimal | None, int, str]:
        """What the line cost after its own discount, that discount, and the currency."""
        before, currency = self._money(row, "line_subtotal")
        if before is None:
            price, currency = self._money(row, "price")
            before = price and price * pieces
        total, own = self._money(row, "line_total")
        if total is None and (paid := self._money(row, "paid_price"))[0]:  # 0 is "not reduced".
            total, own = paid[0] * pieces, paid[1]
        if total is not None and total != before:
            return total, _units(self._money(row, "discount")[0]) or 0, own or currency
        if not before or not (row.get("discount") or row.get("discount_rate")):
            return before, 0, currency
        is_rate = "%" in row.get("discount", "")
        off = Decimal(0) if is_rate else abs(self._money(row, "discount")[0] or Decimal(0))
        text = row["discount"] if is_rate else row.get("discount_rate", "")
        if not off and (rate := self.amounts.read("discount_rate", text)[0]):
            off = abs(before * rate) / (100 if "%" in text or abs(rate) >= 1 else 1)
        off = min(off, abs(before))
        return before - off.copy_sign(before), to_units(off), currency

    def _standing(self, row: Record, is_return: bool) -> tuple[str, tuple[tuple[str, bool], ...]]:
        left_out, statuses = "", []
        for status in filter(None, [*map(row.get, _STATUSES), *flagged(row)]):
            if not (is_return and is_refund(status)):
                fault = self._fault(status)
                left_out = left_out or fault
                statuses.append((status[:100], not fault))
        for name, reason in (("cancelled_at", LeftOut.CANCELLED), ("parent_item_id", LeftOut.PART)):
            if row.get(name) and _IS_SET.match(row[name]):
                left_out = reason.value
        if left_out:  # Its other statuses are not counted as kept.
            statuses = [(status, kept) for status, kept in statuses if not kept]
        # A return that did not go through is no reason to take a sale back.
        return LeftOut.OTHER_KIND.value if is_return and left_out else left_out, tuple(statuses)

    def _fault_of(self, status: str) -> str:
        return self._chosen.get(simplify(status), str(fault_of(status, self.shape) or ""))

    def _number(self, row: Record, name: str) -> Decimal | None:
        return self.amounts.read(name, row[name])[0] if row.get(name) else None

    def _money(self, row: Record, name: str) -> tuple[Decimal | None, str]:
        text = row.get(name)
        return self.amounts.read(name, text, row.get("currency", "")) if text else (None, "")


def _units(number: Decimal | None) -> int | None:
    return None if number is None else to_units(abs(number))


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
        sums = self.sums(order.lines)
        self.units.update(sums)
        self.orders.update(list(sums) or [self.currency][: len(order.lines)])
        self.statuses.update({status for line in order.listed for status in line.statuses})
        self.unpriced += sum(line.amount is None for line in order.lines)

    def figures(self) -> Iterator[str]:
        """The admin has a table for these."""
        for currency, count in self.orders.most_common():
            paid = f"a revenue of {money_text(self.units[currency], currency)}"
            paid = paid if currency in self.units else "no prices"
            yield f"{counted(count, 'order')}, with {paid}."
        for (status, kept), count in self.commonest_statuses():
            yield f"Status {status!r}: {counted(count, 'order')}, {'kept' if kept else 'left out'}."
        if self.statuses:
            yield "To change what is kept, give --skip-status NAME or --keep-status NAME."

    def notes(self) -> Iterator[str]:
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
        self.repeated = 0
        """The sales of one file that a later file has again."""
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
        self.receipt, self.repeated = Receipt(self.receipt.currency), 0
        self._disk.execute("CREATE INDEX IF NOT EXISTS by_key ON runs (key)")
        by_first_line = "min(rowid) OVER (PARTITION BY key), rowid"
        rows = self._disk.execute(f"SELECT * FROM runs ORDER BY {by_first_line}")
        for _, same in groupby(rows, itemgetter(0)):
            lines = []
            for _, file, run in same:
                lines += [(file, OrderLine._make(one)) for one in marshal.loads(run)]
            for own in _apart_in_time(lines):
                order = self._of_all_files(own)
                self.receipt.count(order)
                yield order

    def _of_all_files(self, lines: list[tuple[int, OrderLine]]) -> FileOrder:
        files = sorted({file for file, _ in lines})
        order = self._settled(self._latest(lines), files, self.receipt)
        if files[1:]:
            by_file = {file: [line for own, line in lines if own == file] for file in files}
            order.parts = [self._settled(by_file[file], [file], Receipt()) for file in files]
        return order

    def _latest(self, lines: Sequence[tuple[int, OrderLine]]) -> list[OrderLine]:
        """Of each product and each return, what the last file that has it says."""
        if lines[0][0] == lines[-1][0]:
            return [line for _, line in lines]
        subjects = [(one.item, one.left_out == LeftOut.RETURN and one.at) for _, one in lines]
        last = {subject: file for subject, (file, _) in zip(subjects, lines, strict=True)}
        kept = []
        for subject, (file, line) in zip(subjects, lines, strict=True):
            if last[subject] == file:
                kept.append(line)
            else:
                self.repeated += bool(line.item and not line.left_out)
        return kept

    def _settled(self, lines: list[OrderLine], files: list[int], receipt: Receipt) -> FileOrder:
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


def _apart_in_time(lines: list[tuple[int, OrderLine]]) -> list[list[tuple[int, OrderLine]]]:
    """A number that comes again long after, as when a shop counts anew, is another order's."""
    times = sorted({line.at for _, line in lines if line.left_out != LeftOut.RETURN})
    starts = [later for one, later in pairwise(times) if later - one > SAME_ORDER]
    if not starts:
        return [lines]
    spans = pairwise([0, *starts, 2**63])
    return [[one for one in lines if start <= one[1].at < end] for start, end in spans]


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
