"""Finding the discounts and returns that are still to come off what was read."""

import re
from collections.abc import Mapping

from recency.files.checks.sample import Sample, are_equal, is_steady
from recency.files.checks.sums import NET, Numbers
from recency.files.kinds import is_refund

_DISCOUNT = re.compile("discount|coupon|promo|voucher|rabat|remise|desc(ue|o)nt|sconto|korting")
_RATE = re.compile(r"(?i)%|rate|ratio|percent|pct|prozent|taux")
_OF_A_PIECE = re.compile("unit|each|piece")
_AFTER_DISCOUNTS = (
    "line_total", "paid_price", "order_total", "discount", "discount_rate", "order_discount",
    "total_discount",
)  # fmt: skip


def find_discounts(sample: Sample) -> list[Numbers]:
    """By their headings. One under another heading shows in a total that is lower than ours."""
    found = []
    for column in sample.unexplained():
        is_flag = set(column.sample) <= {0, 1} and not column.has_fractions
        if _DISCOUNT.search(column.name) and not NET.search(column.name) and not is_flag:
            column.looks_like = "discount"
            found.append(column)
    return found


def offer_discount(sample: Sample, columns: list[Numbers]) -> None:
    if sample.is_known_export or sample.reads(*_AFTER_DISCOUNTS) or not any(sample.paid):
        return
    rates, amounts = list[Numbers](), list[Numbers]()
    for column in columns:
        sample.warn(column, "looks like a discount")
        (rates if _is_rate(sample, column) else amounts).append(column)
    if len(amounts or rates) != 1:
        return  # Only one can be named, and it would not be all that came off.
    column = (amounts or rates)[0]
    if not amounts:
        sample.offer("discount_rate", column.choice)
    elif not rates and all(value % 5 == 0 and abs(value) <= 100 for value in column.sample):
        sample.warnings.append(
            f"Nothing tells whether {column.heading!r} holds amounts or percentages. Name it as "
            "the discount, or as the discount rate."
        )
    elif not _OF_A_PIECE.search(column.name) or max(sample.pieces) == 1:
        is_of_orders = is_steady(column.sample, sample.orders)
        sample.offer("order_discount" if is_of_orders else "discount", column.choice)


def _is_rate(sample: Sample, column: Numbers) -> bool:
    values = list(map(abs, column.sample))
    if "%" in column.signs or _RATE.search(column.heading) or max(values) < 1:
        return column.signs <= {"%"}
    groups = (
        sample.orders if is_steady(values, sample.orders) else [[n] for n in range(len(values))]
    )
    for places in groups:
        if values[places[0]] > sum(sample.paid[place] for place in places) > 0:
            return max(values) <= 100  # No amount that comes off is more than the price.
    return False


def find_returns(sample: Sample) -> None:
    """A return is on few lines, and is some of their pieces or the price of those."""
    found: dict[str, str] = {}
    for column in sample.unexplained():
        values = list(map(abs, column.sample))
        rows = [row for row in zip(values, sample.pieces, sample.paid, strict=True) if row[0]]
        are_pieces = not column.has_fractions and all(own <= most for own, most, _ in rows)
        if not is_refund(column.heading):
            if not 0 < len(rows) <= 0.7 * len(values) or column.is_other_money:
                continue
            if are_pieces and max(values) == 1:
                column.looks_like = "mark, as of a gift or a return"
                continue
            if not (are_pieces or all(_is_price_of_some(*row) for row in rows)):
                column.looks_like = "discount or a return" if column.total < 0 else ""
                continue
        column.looks_like = "return"
        sample.warn(column, "looks like a return")
        if rows and not _RATE.search(column.heading):
            found.setdefault("qty_refunded" if are_pieces else "refunded", column.choice)
    is_net = is_refund(sample.table.heading_of("quantity"))
    if found and not (is_net or sample.reads("qty_refunded", "refunded")):
        name = "qty_refunded" if "qty_refunded" in found else "refunded"
        sample.offer(name, found[name])


def offer_refunds(
    sample: Sample, on_sales: Mapping[str, Numbers], on_returns: Mapping[str, Numbers]
) -> None:
    """Offers the unread total in which returns have their amounts, if it is ours on the sales."""
    if sample.reads("line_total", "order_total"):
        return
    for choice, returned in on_returns.items():
        own = on_sales.get(choice)
        if own and returned.total and all(own.sample) and are_equal(own.sample, sample.paid):
            sample.warnings.append(f"{own.heading!r} is not read, and has the returns' amounts.")
            sample.offer("line_total", choice)
            return


def _is_price_of_some(amount: float, pieces: float, paid: float) -> bool:
    count = round(amount * pieces / paid) if paid else 0
    return 1 <= count <= pieces and are_equal([amount], [count * paid / pieces])
