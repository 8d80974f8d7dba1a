"""A file's first sales as columns of numbers, the ways to compare those, and what was found."""

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from math import inf, log
from statistics import fmean

from recency.core.money import from_units
from recency.files.checks.sums import Numbers, Sales
from recency.files.columns import option
from recency.files.shapes import OTHER, Shape

Values = Sequence[float]
"""One for each of the first lines. 0 stands for none."""
Groups = list[list[int]]
"""The places of the lines of each order, product or buyer."""

_MEANINGS = {
    "quantity": "counts the pieces",
    "price": "is what one piece cost",
    "paid_price": "is what was paid for one piece",
    "line_total": "is what was paid for a line",
    "order_total": "is what was paid for an order",
    "discount": "is an amount that is still to come off a line",
    "order_discount": "is an amount that is still to come off an order",
    "discount_rate": "is a rate that is still to come off",
    "qty_refunded": "counts pieces that came back",
    "refunded": "was refunded and is still to come off",
}
_IDENTIFIER = re.compile(
    r"(?i:([\W_]|^)(id|no|nr|num|number|key)|code|nummer|nro?|zip)\W*$|[a-z]I[dD]$"
)
_LINES_FOR_A_FIT = 100
_FIT = 0.35


class Sample:
    """Each check sees the lines as they would be if the remedies so far were taken."""

    def __init__(self, sales: Sales, shape: Shape, has_returns: bool) -> None:
        self.table, self.lines, self.is_known_export = sales.table, sales.sample, shape is not OTHER
        self.total = from_units(sales.total)
        """What all the file's sales were read to have cost."""
        self.total_text = f"{self.total:,.2f}{' before returns' if has_returns else ''}"
        self.pieces: Values = [line.quantity or 1 for line in self.lines]
        self.paid: Values = [float(from_units(line.amount or 0)) for line in self.lines]
        self.orders = _groups(line.group() for line in self.lines)
        self.products = _groups(line.item for line in self.lines)
        self.buyers = _groups(line.visitor for line in self.lines)
        self.warnings: list[str] = []
        self.remedy: dict[str, str] = {}
        """The columns to choose, by our names."""
        self._columns = [one for one in sales.columns.values() if one.total and is_amount(one)]
        self._conditions: list[str] = []

    def unexplained(self) -> list[Numbers]:
        return [column for column in self._columns if not column.looks_like]

    def per_piece(self, values: Values) -> list[float]:
        return [round(value / pieces, 4) for value, pieces in zip(values, self.pieces, strict=True)]

    def reads(self, *names: str) -> bool:
        """Whether one of these columns is read, or would be with the remedy."""
        return any(name in self.table.sources or name in self.remedy for name in names)

    def warn(self, column: Numbers, words: str) -> None:
        self.warnings.append(
            f"{column.heading!r} is not read. It adds up to {column.sum_text()}, and {words}."
        )

    def offer(self, name: str, choice: str) -> None:
        self.remedy[name] = choice
        self._conditions.append(f"{self.table.choices.get(choice, choice)!r} {_MEANINGS[name]}")

    def advice(self) -> list[str]:
        """The warnings, and then one remedy for them all, as half of it may give a wrong sum."""
        options = " ".join(option(name, choice) for name, choice in self.remedy.items())
        remedy = f"If {' and '.join(self._conditions)}, give {options}."
        return [*self.warnings, remedy] if options else self.warnings


def is_amount(column: Numbers) -> bool:
    return not _IDENTIFIER.search(column.heading[-100:])


def _groups(keys: Iterable[str]) -> Groups:
    places = defaultdict(list)
    for place, key in enumerate(keys):
        places[key].append(place)
    return list(places.values())


def is_steady(values: Values, groups: Groups, least: int = 1) -> bool:
    """Whether no group has two different values, while at ``least`` so many could have."""
    steady = 0
    for places in groups:
        first, *later = (values[place] for place in places)
        # An order's figure stands on each of its lines, or on the first alone.
        if any(later) and set(later) != {first}:
            return False
        steady += bool(first and later)
    return steady >= least


def times(values: Values, factors: Values) -> list[float]:
    return [value * factor for value, factor in zip(values, factors, strict=True)]


def are_equal(values: Values, others: Values) -> bool:
    """Whether they are equal but for rounding, wherever ``values`` has one."""
    pairs = zip(values, others, strict=True)
    return all(abs(one - other) <= 0.011 + abs(other) / 1000 for one, other in pairs if one)


def are_multiples(values: Values, prices: Values) -> bool:
    """Whether they are the prices times a few pieces."""
    if not all(prices):
        return False
    counts = [round(value / price) for value, price in zip(values, prices, strict=True)]
    is_whole = all(counts) and are_equal(values, times(counts, prices))
    return is_whole and max(counts) > 1 and fmean(counts) <= 20


def distance(values: Values, others: Values) -> float:
    """How far apart two columns are: 0 if they are equal, and 0.7 if one is twice the other."""
    pairs = [(one, other) for one, other in zip(values, others, strict=True) if other]
    gaps = [abs(log(abs(one / other))) for one, other in pairs if one]
    return fmean(gaps) if 2 * len(gaps) > len(pairs) else inf


def misfit(counts: Values, prices: Values, totals: Values) -> float:
    """The distance of totals from counts times prices. Infinite unless the counts explain them."""
    counts, prices, totals = (values[:_LINES_FOR_A_FIT] for values in (counts, prices, totals))
    expected = times(counts, prices)
    if (gap := distance(totals, expected)) > _FIT or distance(expected, totals) > _FIT:
        return inf
    of_several = [total * (abs(count) > 1) for total, count in zip(totals, counts, strict=True)]
    return gap if 2 * distance(expected, of_several) < distance(prices, of_several) else inf
