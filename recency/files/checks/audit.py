"""The account of a file's lines: which were sales, which were left out, and what was not read."""

from collections import Counter
from collections.abc import Sequence
from datetime import tzinfo
from typing import NamedTuple

from recency.files.amounts import Amounts
from recency.files.checks.deductions import (
    find_discounts,
    find_returns,
    offer_discount,
    offer_refunds,
)
from recency.files.checks.quantities import find_quantity
from recency.files.checks.sample import Sample, is_amount
from recency.files.checks.sums import MONEY_LOOKS, Cells, Numbers, Sales, Skipped
from recency.files.checks.totals import check_totals
from recency.files.kinds import LeftOut
from recency.files.orders import OrderLine, counted
from recency.files.shapes import MONEY, Shape
from recency.files.source import BrokenRow, Part
from recency.files.tabular import Table

_NOTES = {
    LeftOut.CANCELLED: "Left out {} of cancelled, failed or refunded orders",
    LeftOut.UNPAID: "Left out {} of unpaid or draft orders",
    LeftOut.SKIPPED: "Left out {} with a status that you chose to leave out",
    LeftOut.PART: "Left out {} within another line",
    LeftOut.SUMMARY: "Left out {} of totals or units",
    LeftOut.RETURN: "Read {} as a return or a refund",
}
_WARNINGS = {
    LeftOut.INVALID: "Invalid lines were skipped that carry money",
    LeftOut.OTHER_KIND: "Lines of other kinds were skipped that carry money",
}


class UnreadColumn(NamedTuple):
    heading: str
    total: str
    """Its sum over the lines that stand."""
    looks_like: str
    """Such as "quantity", or empty."""


class Audit:
    """Is told of each line of an order and each that is left out, and then checks the whole."""

    def __init__(self, table: Table, amounts: Amounts, with_money: bool) -> None:
        self.table, self.with_money = table, with_money
        self.left_out: Counter[LeftOut] = Counter()
        self.has_orders = False
        self.unread: list[UnreadColumn] = []
        self.warnings: list[str] = []
        self.notes: list[str] = []
        self._sales = Sales(table, amounts)
        self._skipped = {reason: Skipped(table, amounts, MONEY) for reason in LeftOut}
        # Where all its pieces came back, a line's price of one is not what it was worth.
        self._skipped[LeftOut.CANCELLED].read = ()
        self._bare_returns = 0

    def count(self, line: OrderLine, number: int, cells: Sequence[str]) -> None:
        """Notes a line of an order, whether it stands or not."""
        self.has_orders = True
        if line.left_out:
            self.leave_out(LeftOut(line.left_out), number, cells, line)
            is_bare = not (line.item or line.record) and line.amount is None
            self._bare_returns += is_bare and line.left_out == LeftOut.RETURN
            return
        if not line.item:
            self.left_out[LeftOut.NO_PRODUCT] += 1
        if self.with_money:
            self._sales.note(line, self._own(cells))

    def leave_out(
        self, reason: LeftOut, number: int, cells: Sequence[str], line: OrderLine | None = None
    ) -> None:
        """Give no ``cells`` where an amount would be no money that was paid, as on a view."""
        self.left_out[reason] += 1
        if cells and self.with_money and type(cells) is not BrokenRow:
            self._skipped[reason].note(number, self._own(cells), line)

    def _own(self, cells: Sequence[str]) -> Cells:
        """What a record says of several products counts with the first of them."""
        if type(cells) is Part and not cells.is_first:
            cells = [""] * cells.shared + cells[cells.shared :]
        return self.table.current.header, cells

    def finish(self, shape: Shape, zone: tzinfo) -> None:
        """Fills ``unread``, ``warnings`` and ``notes``."""
        self._sales.finish()
        if self._sales.sample:
            sample = Sample(self._sales, shape, LeftOut.RETURN in self.left_out)
            discounts = find_discounts(sample)
            find_quantity(sample, zone)
            check_totals(sample)
            offer_discount(sample, discounts)
            find_returns(sample)
            if self._bare_returns:
                self._skipped[LeftOut.RETURN].finish()
                offer_refunds(sample, self._sales.columns, self._skipped[LeftOut.RETURN].columns)
            self.warnings += sample.advice()
        for column in self._sales.columns.values():
            self.unread.append(UnreadColumn(column.heading, column.sum_text(), column.looks_like))
        for reason, count in self.left_out.items():
            skipped = self._skipped[reason]
            money = skipped.money(self._may_be_money) if self.has_orders else ""
            if reason in _WARNINGS and money:
                self.warnings.append(f"{_WARNINGS[reason]}: {money}{skipped.lines()}.")
            elif reason in _NOTES:
                worth = f", with {money}" if money and reason != LeftOut.PART else ""
                lines = _NOTES[reason].format(counted(count, "line"))
                self.notes.append(f"{lines}{worth}{skipped.lines()}.")
        if self._bare_returns and self.with_money:
            self.warnings.append(
                f"Read no product and no amount on {counted(self._bare_returns, 'return')}, so "
                "the whole order is taken back."
            )
        if count := self.left_out[LeftOut.NO_PRODUCT]:
            self.notes.append(
                f"No product is named on {counted(count, 'line')}. Any money there still counts."
            )

    def _may_be_money(self, column: Numbers) -> bool:
        """For a column of the lines that were left out, by what it holds on the sales."""
        if (own := self._sales.columns.get(column.choice)) and own.total:
            return own.looks_like in (*MONEY_LOOKS, "return")
        return is_amount(column)
