"""Adding up what a reading leaves out of a file of orders: columns of numbers, and whole lines."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from itertools import groupby
from math import fsum
from operator import itemgetter

from recency.files.amounts import Amount, Amounts, decimal_mark, split_amount
from recency.files.columns import simplify
from recency.files.currencies import currencies_of
from recency.files.kinds import is_refund
from recency.files.orders import OrderLine, as_paid, sums_text
from recency.files.shapes import PLACEHOLDERS, like_money
from recency.files.tabular import Table

Cells = tuple[Sequence[str], Sequence[str]]
"""A row's header, which may be its own in JSON, and its cells."""

DISAGREEING = "total that disagrees with ours"
MONEY_LOOKS = ("price", "total", DISAGREEING)
NET = re.compile("after|net|final|excl|incl|with|discounted|price")
"""Beside such a word, "tax" or "discount" in a heading says what an amount is with or without."""

_AT_ONCE = 1000
_NAMED_LINES = 5
_PLAIN = re.compile(r"(?:(?:-?(?:0|[1-9]\d{0,7})(?:\.\d{1,20})?)?\n)*+", re.ASCII)
_CODE = re.compile(r"[+0]\d+|\d{9,}|\+.* .*")
"""A postcode, a barcode or a telephone's number is no amount."""
_NOT_PAID = re.compile("profit|margin|wholesale|einkauf|tax|vat|ship|freight|fee|weight")
_UNIT = re.compile(r"[\d.,]+ [^\W\d]{1,5}\.?")


@dataclass
class Numbers:
    """A column of numbers."""

    heading: str
    choice: str
    """What ``--column`` takes for it."""
    total: float = 0
    total_by_order: float = 0
    """With one number of each order."""
    sample: list[float] = field(default_factory=list)
    """On the first lines, with 0 for an empty cell."""
    has_fractions: bool = False
    signs: set[str] = field(default_factory=set)
    """What stands beside its numbers: ``%`` or a currency."""
    looks_like: str = ""

    @property
    def name(self) -> str:
        return simplify(self.heading)

    @property
    def is_headed_money(self) -> bool:
        return bool(like_money([self.name]))

    @property
    def is_other_money(self) -> bool:
        """Whether it is a rate, or its heading says that it is not what the goods were sold for."""
        if "%" in self.signs or re.search("cost|cogs", self.name) or is_refund(self.heading):
            return True
        return bool(_NOT_PAID.search(self.name) and not NET.search(self.name))

    def sum_text(self) -> str:
        total = round(self.total, 4) + 0  # Adding 0 turns -0 into 0.
        is_money = self.has_fractions or self.looks_like in MONEY_LOOKS
        return f"{total:,.2f}" if is_money else f"{total:,.0f}"


class ColumnSums:
    """Adds up the columns that hold numbers, over some of a file's rows."""

    def __init__(self, table: Table, amounts: Amounts, read: Sequence[str] = ()) -> None:
        """It takes the columns that are not read, and those that are read as one of ``read``."""
        self.table, self.amounts, self.read = table, amounts, read
        self.columns: dict[str, Numbers] = {}
        self._are_text: set[str] = set()

    def add(self, rows: Sequence[Cells], orders: Sequence[str] = ()) -> None:
        """``orders`` names each row's order."""
        for (written, choice), texts in self._by_column(rows).items():
            column = self.columns.get(choice) or Numbers(written, choice)
            if (numbers := self._numbers(column, texts)) is None:
                continue
            self.columns[choice] = column
            column.total += fsum(numbers)
            column.has_fractions = column.has_fractions or not all(map(float.is_integer, numbers))
            of_orders = filter(itemgetter(1), zip(orders, numbers, strict=False))
            column.total_by_order += fsum(dict(of_orders).values())
            column.sample = column.sample or numbers

    def _by_column(self, rows: Sequence[Cells]) -> dict[tuple[str, str], list[str]]:
        texts: dict[tuple[str, str], list[str]] = defaultdict(lambda: [""] * len(rows))
        start = 0
        for header, same in groupby(rows, itemgetter(0)):
            cells = [row[1] for row in same]
            for place, choice in self.table.unread(header, self.read).items():
                if choice not in self._are_text:
                    own = texts[header[place].strip() or choice, choice]
                    own[start : start + len(cells)] = map(itemgetter(place), cells)
            start += len(cells)
        return texts

    def _numbers(self, column: Numbers, texts: list[str]) -> list[float] | None:
        """None for a column that is empty so far, or holds text."""
        if not any(texts):
            return None
        if _are_plain(texts):
            return [float(text or 0) for text in texts]
        filled = {text: _amount(text.strip()) for text in dict.fromkeys(texts) if _is_filled(text)}
        amounts = {text: amount for text, amount in filled.items() if amount}
        mark = self.amounts.decimal or decimal_mark(one.digits for one in amounts.values())
        known = {}
        for text, amount in amounts.items():
            if (number := self.amounts.number(amount, self.amounts.currency, mark)) is not None:
                known[text] = float(number)
        if not column.sample and len(known) < 0.8 * len(filled):
            self._are_text.add(column.choice)
            return None
        column.signs.update(one.sign for one in amounts.values() if one.sign)
        return [known.get(text, 0.0) for text in texts] if known else None


def _are_plain(texts: list[str]) -> bool:
    """Whether ``float`` reads them all as they are meant, which is much the quickest way."""
    joined = "\n".join(texts) + "\n"
    if not _PLAIN.fullmatch(joined) or joined.count("\n") != len(texts):
        return False
    return "." not in joined or decimal_mark(texts) == "."


def _is_filled(text: str) -> bool:
    return any(map(str.isdigit, text)) or text.strip().lower() not in PLACEHOLDERS


def _amount(text: str) -> Amount | None:
    """A number, with a currency or ``%`` as its sign. A unit such as "pcs" is dropped."""
    if _CODE.fullmatch(text) or not (amount := split_amount(text)):
        return None
    # One letter, as in Q1 or R42, is part of a name more often than it is a currency.
    is_currency = currencies_of(amount.sign) and not re.fullmatch("[A-Za-z]", amount.sign)
    if is_currency or amount.sign in ("", "%"):
        return amount
    return amount._replace(sign="") if _UNIT.fullmatch(text) else None


class Sales(ColumnSums):
    """The lines that stand, with what was read of them and what was not."""

    def __init__(self, table: Table, amounts: Amounts) -> None:
        super().__init__(table, amounts)
        self.sample: list[OrderLine] = []
        """The first lines, at what was paid."""
        self.total = 0
        self._lines: list[OrderLine] = []
        self._rows: list[Cells] = []

    def note(self, line: OrderLine, cells: Cells) -> None:
        waiting = len(self._lines)
        if waiting >= _AT_ONCE and (waiting > 2 * _AT_ONCE or line.order != self._lines[-1].order):
            self.finish()
        self._lines.append(line)
        self._rows.append(cells)

    def finish(self) -> None:
        lines, had_sample = self._lines, set(self.columns) if self.sample else None
        self.add(self._rows, list(map(OrderLine.group, lines)))
        if had_sample is not None:  # A column that was empty on the first lines has none there.
            for choice in self.columns.keys() - had_sample:
                self.columns[choice].sample = [0.0] * len(self.sample)
        if any(line.order_money or line.record for line in lines):
            orders = groupby(lines, OrderLine.group)
            lines = [line for _, own in orders for line in as_paid(list(own))]
        self.total += sum(line.amount or 0 for line in lines)
        self.sample = self.sample or lines
        self._lines, self._rows = [], []


class Skipped(ColumnSums):
    """The lines that are no sales for one reason, and the money on them."""

    def __init__(self, table: Table, amounts: Amounts, read: Sequence[str]) -> None:
        super().__init__(table, amounts, read)
        self._amounts: Counter[str] = Counter()
        self._rows: list[Cells] = []
        self._first: list[int] = []
        self._count = 0

    def note(self, number: int, cells: Cells, line: OrderLine | None) -> None:
        """``line`` is what was read of it, if it was read."""
        self._count += 1
        if len(self._first) < _NAMED_LINES and number not in self._first:
            self._first.append(number)
        if line and line.amount and not line.record:
            self._amounts[line.currency] += line.amount
        else:
            self._rows.append(cells)
        if len(self._rows) >= _AT_ONCE:
            self.finish()

    def finish(self) -> None:
        self.add(self._rows)
        self._rows = []

    def money(self, is_money: Callable[[Numbers], bool]) -> str:
        """Such as "14.00 USD" or "-14.00 in 'Gross'". It is empty if the lines carry none."""
        self.finish()
        parts = [sums_text(self._amounts)] if self._amounts else []
        for column in self.columns.values():
            if round(column.total, 2) and is_money(column):
                parts.append(f"{column.total:,.2f} in {column.heading[:60]!r}")
        return ", ".join(parts[:3])

    def lines(self) -> str:
        """The numbers of the first lines, in brackets."""
        numbers = ", ".join(map(str, self._first)) + ", ..." * (self._count > _NAMED_LINES)
        return f" (line{'s' * bool(self._first[1:])} {numbers})" if numbers else ""
