"""The lines of orders: what they share, which of them stand, and what they cost."""

import re
from collections import Counter
from collections.abc import Iterator
from decimal import Decimal
from functools import cache, lru_cache
from itertools import groupby
from operator import mul, not_
from unicodedata import normalize

from recency.core.money import to_units
from recency.core.values import Kind
from recency.files.columns import simplify
from recency.files.findings import LeftOut
from recency.files.numbers import EITHER_WAY, decimal_mark, parse_number
from recency.files.shapes import PLACEHOLDERS, Shape
from recency.files.tabular import Block, Table

_SHARED = (
    "timestamp", "time", "visitor", "visit", "kind", "status", "payment_status", "cancelled_at",
    "currency",
)  # fmt: skip
_REMEMBERED = 50_000
_MOST = 2**31 - 1
_AROUND_A_NUMBER = re.compile(r"^'?([-(]?)\s*(?:[^\d\s.,-]{1,4}\.? |[^\d\s.,-]{1,4})?\s*|\D+$")


class Orders:
    """Works on one file's blocks, in their order."""

    def __init__(
        self, table: Table, shape: Shape, left_out: Counter[LeftOut], decimal: str, currency: str
    ) -> None:
        self.table, self.shape, self.left_out = table, shape, left_out
        self.decimal, self.currency = decimal, currency.upper()
        self._last = ""
        self._unread: dict[str, str] = {}
        self._foreign = 0
        self._mark = cache(self._mark_of_file)
        self._number = lru_cache(maxsize=10_000)(self._parse)
        self._amounts = lru_cache(maxsize=10_000)(self._amounts_of)
        self._shared: dict[str, dict[str, str]] = {}

    def share_first_lines(self, block: Block) -> None:
        """A value that only an order's first line gives holds for its other lines."""
        if "order" not in block.columns:
            return
        orders, times = block["order"], block["timestamp"]
        shared = {name: block.columns[name] for name in _SHARED if name in block.columns}
        gaps = [name for name, cells in shared.items() if not all(cells)]
        if len(self._shared) > _REMEMBERED:
            self._shared = {self._last: self._shared.get(self._last, {})}
        for order, run in groupby(range(len(orders)), orders.__getitem__):
            rows = list(run)
            if order.lower() not in PLACEHOLDERS:
                self._share(order, rows, shared, gaps)
                continue
            for row in rows:  # A line with no order and no time goes on from the line above.
                orders[row] = "" if times[row] else self._last
                self._share(orders[row], [row], shared, gaps)

    def _share(
        self, order: str, rows: list[int], shared: dict[str, list[str]], gaps: list[str]
    ) -> None:
        self._last = order
        if not order:
            return
        if not (first := self._shared.get(order)):
            first = self._shared[order] = {name: cells[rows[0]] for name, cells in shared.items()}
        for name in filter(first.get, gaps):
            for row in rows:
                shared[name][row] = shared[name][row] or first[name]

    def keep_sales(self, block: Block) -> None:
        """Leave out what was returned or cancelled, and read the amounts of the other purchases."""
        bought = list(map(int(Kind.PURCHASE).__eq__, block["kind"]))
        if not any(bought):
            block.columns.pop("order", None)
            return
        reasons: list[LeftOut | None] = [None] * len(bought)
        if not block.columns.keys().isdisjoint(("quantity", "price", "line_total")):
            names = "quantity", "qty_refunded", "qty_canceled", "price", "line_total"
            texts = (
                block[name] if all(bought) else map(mul, block[name], bought) for name in names
            )
            amounts = map(self._amounts, *texts)
            reasons, quantities, prices = map(list, zip(*amounts, strict=True))
            block.columns |= {"quantities": quantities, "prices": prices}
        for reason, cells, words in self._faults(block):
            for row in range(len(cells)) if words else ():
                if bought[row] and cells[row] in words:
                    reasons[row] = reason
        self.left_out.update(filter(None, reasons))
        block.keep(map(not_, reasons))
        if "currency" in block.columns and "prices" in block.columns:
            self._drop_foreign_prices(block)

    def notes(self) -> Iterator[str]:
        for name, text in self._unread.items():
            yield f"A {name} that is no number in range, such as {text[:40]!r}, is left empty."
        if self._foreign:
            yield f"Prices not in {self.currency} are left empty ({self._foreign:,})."

    def _faults(self, block: Block) -> Iterator[tuple[LeftOut, list[str], set[str]]]:
        """Each reason to leave a line out, with a column and the values in it that give it."""
        for name in ("status", "payment_status"):
            cells = block.columns.get(name, [])
            words = {w for w in set(cells) if simplify(w).removeprefix("wc") in self.shape.returns}
            yield LeftOut.CANCELLED, cells, words
        for name, reason in (("cancelled_at", LeftOut.CANCELLED), ("parent_item_id", LeftOut.PART)):
            cells = block.columns.get(name, [])
            yield reason, cells, {w for w in set(cells) if re.match(r"(?i).*[1-9]|[ty]", w)}

    def _amounts_of(
        self, count: str, refunded: str, cancelled: str, each: str, total: str
    ) -> tuple[LeftOut | None, int | None, int | None]:
        """Why a line is no sale, or else its quantity and the price of one."""
        quantity, price = self._number("quantity", count), self._number("price", each)
        if price is None and (price := self._number("line_total", total)) and quantity:
            price /= abs(quantity)
        if price and price < 0:
            return LeftOut.RETURN, None, None
        if quantity is not None:
            gone = self._number("qty_refunded", refunded), self._number("qty_canceled", cancelled)
            quantity -= sum(part.copy_abs() for part in gone if part)
            if quantity <= 0:
                return LeftOut.RETURN if quantity < 0 else LeftOut.CANCELLED, None, None
            if quantity % 1:  # Goods sold by weight count as one, at what the line cost.
                quantity, price = Decimal(1), price and price * quantity
        try:
            units = None if price is None else to_units(price)
        except ValueError:
            units = None
            self._unread.setdefault("price", each or total)
        return None, None if quantity is None else int(quantity), units

    def _parse(self, name: str, text: str) -> Decimal | None:
        if text.lower() in PLACEHOLDERS and not text[-1:].isdigit():
            return None
        bare = _bare(text)
        mark = self._mark() if EITHER_WAY.fullmatch(bare) else decimal_mark([(0, bare)])[0]
        number = parse_number(bare, mark)
        if number is None or number.copy_abs() > (_MOST if name == "quantity" else 10**12):
            self._unread.setdefault(name.replace("_", " "), text)
            return None
        return round(number, 8)

    def _mark_of_file(self) -> str:
        if self.decimal:
            return self.decimal
        with self.table.column("quantity", "price", "line_total") as texts:
            mark, unclear = decimal_mark((line, _bare(text)) for line, text in texts)
        if unclear:
            self.table.notes.append(
                f"The comma in {unclear[1]!r} on line {unclear[0]} is read as a thousands "
                "separator; --decimal , overrides that."
            )
        return mark

    def _drop_foreign_prices(self, block: Block) -> None:
        prices = block["prices"]
        for row, code in enumerate(block["currency"]):
            if len(code) == 3 and code.lower() not in PLACEHOLDERS and prices[row] is not None:
                self.currency = self.currency or code.upper()
                if code.upper() != self.currency:
                    prices[row] = None
                    self._foreign += 1


def _bare(text: str) -> str:
    """Without a currency's sign or code, and with a minus for an accountant's brackets."""
    signed = normalize("NFKC", text).replace("\N{MINUS SIGN}", "-")
    return _AROUND_A_NUMBER.sub(lambda match: "-" if match[1] else "", signed)
