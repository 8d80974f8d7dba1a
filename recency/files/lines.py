"""What one line of an order says: how many, what it cost, and whether it stands."""

import re
from collections.abc import Callable, Collection
from decimal import Decimal
from functools import lru_cache
from typing import Any

from recency.core.money import to_units
from recency.files.amounts import Amounts
from recency.files.columns import simplify
from recency.files.kinds import FLAGS, LeftOut, fault_of, flagged, is_refund, truth_of
from recency.files.orders import longest_gap
from recency.files.shapes import ORDER_MONEY, PLACEHOLDERS, PRICES, Shape
from recency.files.tabular import Record

_STATUSES = "status", "payment_status", "line_status"
_STANDING = (*_STATUSES, *FLAGS, "cancelled_at", "parent_item_id")
_NO_STATUSES: tuple[tuple[str, bool], ...] = ()
_SHARED = (
    "timestamp", "time", "zone", "visitor", "customer", "email", "visit", "kind",
    "status", "payment_status", "cancelled_at", "currency", "paid",
)  # fmt: skip
_BUYER = "visitor", "customer", "email"
_OF_ALL_PRODUCTS = (*PRICES, "discount", "quantity")
_REMEMBERED = 50_000
_IS_SET = re.compile(r"(?i).*[1-9]|[ty]")


class LineReader:
    """Reads what one file's lines say of their orders, in the order of the file."""

    def __init__(
        self,
        shape: Shape,
        amounts: Amounts,
        time_of: Callable[[Record], int],
        skip: Collection[str],
        keep: Collection[str],
    ) -> None:
        self.shape, self.amounts, self._time_of = shape, amounts, time_of
        self._chosen = dict.fromkeys(map(simplify, skip), LeftOut.SKIPPED.value)
        self._chosen |= dict.fromkeys(map(simplify, keep), "")
        self._fault = lru_cache(maxsize=1000)(self._fault_of)
        self._last = ""
        self._first_lines: dict[str, Record] = {}

    def share(self, row: Record) -> None:
        """A value that only an order's first line gives holds for its other lines."""
        if row["order"].lower() in PLACEHOLDERS:
            # A line with no order and no time goes on from the line above.
            row["order"] = "" if row.get("timestamp") else self._last
        self._last = order = row["order"]
        if (first := self._first_lines.get(order)) and self._goes_on(first, row):
            for name, text in first.items():
                row[name] = row.get(name) or text
        elif order:
            if len(self._first_lines) > _REMEMBERED:
                self._first_lines.clear()
            self._first_lines[order] = {name: row[name] for name in _SHARED if row.get(name)}

    def _goes_on(self, first: Record, row: Record) -> bool:
        """Whether a line with an order's number names no other buyer or time."""
        for name in _BUYER:
            if (text := row.get(name)) and text != first.get(name, text):
                return False
        date, time = row.get("timestamp"), row.get("time")
        if not date or (date == first.get("timestamp") and (not time or time == first.get("time"))):
            return True
        try:
            gap = abs(self._time_of(row) - self._time_of(first))
        except ValueError:
            return False
        return gap <= longest_gap(self.shape.has_whole_orders)

    def read_part(
        self, row: Record, is_return: bool, shared: Collection[str], number: int
    ) -> tuple[Any, ...]:
        """As ``read``, for one product of the record on line ``number``.

        The ``shared`` columns are the whole record's, so their amount is for all its products.
        """
        own = {
            name: text
            for name, text in row.items()
            if name not in shared or name not in _OF_ALL_PRODUCTS
        }
        whole = {name: row[name] for name in shared}
        amount, _, currency = self._cost(whole, Decimal(1))
        if amount is None or (not whole.get("line_total") and any(map(own.get, PRICES))):
            own["order_discount"] = own.get("order_discount") or whole.get("discount", "")
            return self.read(own, is_return)
        quantity, own_amount, own_currency, *rest = self.read(own, is_return or amount < 0)
        return quantity, own_amount, own_currency or currency, *rest, (number, _units(amount))

    def read(self, row: Record, is_return: bool) -> tuple[Any, ...]:
        """The fields of an ``OrderLine``, from ``quantity`` to ``address``."""
        count = self._number(row, "quantity")
        pieces = Decimal(1) if count is None else abs(count)
        amount, discount, currency = self._cost(row, pieces)
        is_return = is_return or (amount or 0) < 0 or (count or 0) < 0
        left_out, statuses = "", _NO_STATUSES
        if not row.keys().isdisjoint(_STANDING):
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
        address = hash(row.get("email", "").lower())
        return (
            quantity,
            _units(amount),
            currency,
            left_out,
            statuses,
            discount,
            order_money,
            address,
        )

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
            if row.get(name) and (truth_of(row[name]) or _IS_SET.match(row[name])):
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


@lru_cache(maxsize=20_000)
def _units(number: Decimal | None) -> int | None:
    return None if number is None else to_units(abs(number))
