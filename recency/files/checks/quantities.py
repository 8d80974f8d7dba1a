"""Finding the column of quantities in a file of which none is read."""

import re
from datetime import tzinfo
from itertools import permutations, product
from math import inf
from statistics import median

from recency.core import clock
from recency.files.checks.sample import Sample, are_multiples, is_steady, misfit, times
from recency.files.checks.sums import Numbers
from recency.files.kinds import is_refund
from recency.files.shapes import is_buyers

_NO_COUNT = re.compile("rating|score|review|size|^age|age$|days|weight")
_FEW = 3


def find_quantity(sample: Sample, zone: tzinfo) -> None:
    if any(line.quantity for line in sample.lines):
        return
    counts = list(filter(_is_count, sample.unexplained()))
    proven, price_is_total = _proven_count(sample, counts)
    likely = [proven] if proven else [one for one in counts if _may_be_quantity(sample, one, zone)]
    for column in likely:
        column.looks_like = "quantity"
    if len(likely) > 1:
        names = " or ".join(repr(column.heading) for column in likely)
        sample.warnings.append(f"No quantity is read, and {names} may be one.")
    elif likely:
        sample.warn(likely[0], "looks like a quantity" if proven else "may be a quantity")
        if not proven and min(filter(None, map(abs, likely[0].sample))) > _FEW:
            return  # Some shopper nearly always buys few, so it is too doubtful for a remedy.
        sample.offer("quantity", likely[0].choice)
        sample.pieces = [abs(count) or 1 for count in likely[0].sample]
        if sample.reads("line_total", "line_subtotal", "order_total"):
            return
        if price_is_total:
            price = sample.table.choice_of("paid_price") or sample.table.choice_of("price")
            sample.offer("line_total", price)
        else:
            sample.paid = times(sample.paid, sample.pieces)


def _is_count(column: Numbers) -> bool:
    values = list(map(abs, column.sample))
    is_whole = not (column.has_fractions or column.signs or is_refund(column.heading))
    return is_whole and max(values) > 1 and values.count(0) <= len(values) / 10


def _proven_count(sample: Sample, counts: list[Numbers]) -> tuple[Numbers | None, bool]:
    """The count that turns a price into a total, and whether that total is what we have read."""
    best = inf, inf
    found: tuple[Numbers | None, bool] = None, False
    amounts = [sample.paid, *(column.sample for column in sample.unexplained()[:20])]
    for count, (price, total) in product(counts[:10], permutations(amounts, 2)):
        if count.sample is not price and count.sample is not total:
            # Of a count and a price that are both whole, the count is the smaller.
            rank = round(misfit(count.sample, price, total), 2), count.total
            if rank[0] < inf and rank < best:
                best, found = rank, (count, total is sample.paid)
    return found


def _may_be_quantity(sample: Sample, column: Numbers, zone: tzinfo) -> bool:
    """Whether whole numbers are small, and are nothing else that we can tell."""
    values = column.sample
    if median(values) > 20 or are_multiples(values, sample.paid):
        return False
    if column.is_headed_money or _NO_COUNT.search(column.name) or is_buyers(column.name):
        return False
    if len(values) > 2 and tuple(values) in _dates_and_line_numbers(sample, zone):
        return False
    # A category goes with the product, an age with the buyer, and a till with the order.
    facts_of = sample.products, sample.buyers, sample.orders
    return not any(is_steady(values, groups, least=5) for groups in facts_of)


def _dates_and_line_numbers(sample: Sample, zone: tzinfo) -> list[tuple[int, ...]]:
    """The columns that an export may derive: the parts of the date, and each line's number."""
    parts = []
    for line in sample.lines:
        at = clock.to_datetime(line.at).astimezone(zone)
        parts.append((at.month, at.day, at.hour, (at.month + 2) // 3, *at.isocalendar()[1:]))
    numbers = [0] * len(parts)
    for places in sample.orders:
        for number, place in enumerate(places, 1):
            numbers[place] = number
    return [*zip(*parts, strict=True), tuple(numbers)]
