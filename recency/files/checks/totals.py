"""Holding what was read as paid against a file's other prices and totals."""

import re
from itertools import permutations
from math import inf
from typing import NamedTuple

from recency.files.checks.sample import (
    Sample,
    Values,
    are_equal,
    are_multiples,
    distance,
    is_steady,
    misfit,
    times,
)
from recency.files.checks.sums import DISAGREEING, Numbers
from recency.files.shapes import LIKE_A_PRICE, PRICES

_NEAR = 0.5
"""The ``distance`` up to which two columns of money are taken for amounts of the same goods."""
_CLOSE = 0.15
"""The same, where nothing else says that a column holds money."""
_OF_A_LINE = re.compile("total|line|extended|gesamt|summ")


class Reading(NamedTuple):
    """An unread column taken for one of ours, and what the lines would then have cost."""

    column: Numbers
    name: str
    amounts: Values


def check_totals(sample: Sample) -> None:
    columns = [column for column in sample.unexplained() if not column.is_other_money]
    if sample.reads(*PRICES, "order_total"):
        _check_price(sample, columns)
        _compare(sample, columns)
        _check_repeats(sample)
    else:
        _find_money(sample, columns)


def _check_price(sample: Sample, columns: list[Numbers]) -> None:
    """Warns where the price that is read for one piece seems to be the whole line's."""
    if sample.remedy or sample.reads("paid_price", "line_subtotal", "line_total", "order_total"):
        return
    prices = sample.per_piece(sample.paid)
    for column in columns:
        if misfit(sample.pieces, column.sample, prices) < _CLOSE:
            sample.warnings.append(
                f"{sample.table.heading_of('price')!r} is read as the price of one piece, but is "
                f"about {column.heading!r} times the quantity."
            )
            sample.offer("line_total", sample.table.choice_of("price"))
            sample.paid = prices
            return


def _compare(sample: Sample, columns: list[Numbers]) -> None:
    """Warns of the amounts that are nearest to ours without being the same."""
    readings = _readings(sample, columns)
    others = [reading for reading in readings if _disagrees(sample, reading)]
    others.sort(key=lambda reading: distance(reading.amounts, sample.paid))
    totals = [reading for reading in others if reading.name != "price"]
    for reading in totals:
        reading.column.looks_like = DISAGREEING
    if sample.is_known_export:
        return
    is_settled = sample.reads("line_total", "order_total")
    paid = [reading for reading in others if not is_settled and _may_be_paid(sample, reading)]
    if "quantity" in sample.remedy and not is_settled:  # Until that is read, all disagree.
        totals += [reading for reading in readings if reading.name != "price"]
    if paid:
        _warn(sample, paid[0])
        _offer(sample, paid[0], sample.table.choice_of("price"))
    elif totals:
        _warn(sample, totals[0])


def _check_repeats(sample: Sample) -> None:
    """Warns where the amount that is read for each line seems to be the whole order's."""
    name, *others = [name for name in (*PRICES, "order_total") if sample.reads(name)]
    if others or name == "order_total" or sample.remedy or sample.is_known_export:
        return
    is_price, lines = name in ("price", "paid_price"), sample.lines
    values = sample.per_piece(sample.paid) if is_price else sample.paid
    if any(line.record for line in lines) or (is_price and is_steady(values, sample.products, 0)):
        return  # It is shared already, or the products just happen to cost the same.
    baskets = [own for own in sample.orders if len({lines[place].item for place in own}) > 1]
    if is_steady(values, baskets):
        sample.warnings.append(
            f"{sample.table.heading_of(name)!r} is the same on all lines of an order, and counts "
            "on each."
        )
        sample.offer("order_total", sample.table.choice_of(name))


def _find_money(sample: Sample, columns: list[Numbers]) -> None:
    """For a file of which no amount is read."""
    costs = [column for column in sample.unexplained() if "cost" in column.name]
    first = _likeliest(sample, columns) or _likeliest(sample, costs)
    advice = "" if first else " If the file has one, name it with --column price=HEADING."
    sample.warnings.insert(0, f"Found no column of prices, and so no revenue.{advice}")
    if first:
        _mark(first)
        sample.paid = first.amounts
        others = _readings(sample, [column for column in columns if column is not first.column])
        # Of a price before a deal and the price after it, the lower was paid.
        lower = [reading for reading in others if _may_be_paid(sample, reading)]
        paid = min([first, *lower], key=lambda reading: sum(reading.amounts))
        _offer(sample, paid, first.column.choice if first.name == "price" else "")


def _likeliest(sample: Sample, columns: list[Numbers]) -> Reading | None:
    """A price that a total bears out, or else the first column that looks like money."""
    for price, total in permutations(columns[:20], 2):
        if misfit(sample.pieces, price.sample, total.sample) < inf:
            return _reading(sample, price, "price")
    filled = [one for one in columns if 2 * sum(map(bool, one.sample)) > len(sample.orders)]
    money = [column for column in filled if column.is_headed_money]
    money += [column for column in filled if column.has_fractions or column.signs]
    if not money:
        return None
    column = money[0]
    is_price = is_steady(column.sample, sample.products)
    if is_price == is_steady(sample.per_piece(column.sample), sample.products):
        is_price = _is_headed_price(column)
    if not is_price and is_steady(column.sample, sample.orders):
        return _reading(sample, column, "order_total")
    return _reading(sample, column, "price" if is_price else "line_total")


def _readings(sample: Sample, columns: list[Numbers]) -> list[Reading]:
    """The columns that seem to be money for the same goods, each in the way that fits best."""
    found = []
    for column in columns:
        best = _best_reading(sample, column)
        limit = _NEAR if column.has_fractions or column.signs else _CLOSE
        is_near = distance(best.amounts, sample.paid) < (inf if column.is_headed_money else limit)
        if is_near or _lacks_quantity(sample, best):
            _mark(best)
            found.append(best)
    return found


def _best_reading(sample: Sample, column: Numbers) -> Reading:
    is_price = _is_headed_price(column)
    names = ["price", "line_total"] if is_price else ["line_total", "price"]
    if is_steady(column.sample, sample.orders):
        is_on_first_lines = not is_price and not all(column.sample)
        names = ["order_total"] if is_on_first_lines else [*names, "order_total"]
    readings = [_reading(sample, column, name) for name in names]
    best = min(readings, key=lambda reading: distance(reading.amounts, sample.paid))
    # Where a total equals our price of one piece, that price may be the line's.
    is_our_price = best.name == "price" and are_equal(best.amounts, sample.paid)
    return readings[0] if is_our_price and column.is_headed_money else best


def _reading(sample: Sample, column: Numbers, name: str) -> Reading:
    amounts = list(column.sample)
    if name == "price":
        amounts = times(amounts, sample.pieces)
        if _is_headed_price(column) and any(amounts):  # It is empty where there was no deal.
            amounts = [own or paid for own, paid in zip(amounts, sample.paid, strict=True)]
    elif name == "order_total":
        for places in sample.orders:
            total = max((column.sample[place] for place in places), key=abs)
            weights = [abs(sample.paid[place]) or 0.01 for place in places]
            for place, weight in zip(places, weights, strict=True):
                amounts[place] = total * weight / sum(weights)
    return Reading(column, name, amounts)


def _is_headed_price(column: Numbers) -> bool:
    name = column.name
    return bool(LIKE_A_PRICE.search(name) or "unit" in name) and not _OF_A_LINE.search(name)


def _disagrees(sample: Sample, reading: Reading) -> bool:
    if not are_equal(reading.amounts, sample.paid):
        return True
    is_comparable = reading.name != "price" and not sample.remedy
    return is_comparable and not are_equal([reading.column.total], [float(sample.total)])


def _lacks_quantity(sample: Sample, reading: Reading) -> bool:
    """Whether a total is our price times a count that no column gives."""
    may_lack = reading.name != "price" and not sample.reads("quantity")
    return may_lack and are_multiples(reading.amounts, sample.paid)


def _may_be_paid(sample: Sample, reading: Reading) -> bool:
    """Whether it is ours after deals, or for several pieces. Tax and postage are neither."""
    if sum(reading.amounts) >= sum(sample.paid):
        return _lacks_quantity(sample, reading)
    if distance(reading.amounts, sample.paid) >= 2 * _NEAR:
        return are_equal(reading.amounts, sample.per_piece(sample.paid))
    # What the shop itself paid for a piece is lower too, but on every line.
    pairs = zip(reading.amounts, sample.paid, strict=True)
    has_equals = any(own and are_equal([own], [paid]) for own, paid in pairs)
    return has_equals or reading.column.is_headed_money or reading.name != "price"


def _mark(reading: Reading) -> None:
    reading.column.looks_like = "price" if reading.name == "price" else "total"
    if reading.name == "order_total":
        reading.column.total = reading.column.total_by_order


def _warn(sample: Sample, reading: Reading) -> None:
    words = f"looks like a total that disagrees with our {sample.total_text}"
    if reading.name == "price":
        words = "looks like a price that differs from ours"
    elif sum(reading.amounts) > 1.001 * sum(sample.paid) and not _lacks_quantity(sample, reading):
        words += ". It may be before discounts, or hold tax or postage"
    sample.warn(reading.column, words)


def _offer(sample: Sample, reading: Reading, usual_price: str) -> None:
    """A deal's price goes with the ``usual_price``, if it has gaps or a discount is read."""
    name, column = reading.name, reading.column
    needs_usual = not all(column.sample) or sample.reads("discount", "discount_rate")
    if name == "price" and needs_usual and usual_price not in ("", column.choice):
        sample.remedy["price"], name = usual_price, "paid_price"
    sample.offer(name, column.choice)
    sample.paid = reading.amounts
