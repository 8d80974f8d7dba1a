"""Checking a file of orders against itself: what its unread columns of numbers seem to be.

Numbers decide, by how they stand to what was read on the first lines. A heading only breaks a tie,
or tells what numbers cannot. Nothing here changes the reading: it gives warnings, and one remedy.
"""

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from datetime import tzinfo
from itertools import permutations, product
from math import inf, log
from statistics import fmean, median
from typing import NamedTuple

from recency.core import clock
from recency.core.money import from_units
from recency.files.columns import heading, option
from recency.files.kinds import is_refund
from recency.files.shapes import LIKE_A_PRICE, ORDER_MONEY, OTHER, PRICES, Shape, like_money
from recency.files.unread import MONEY_LOOKS, Numbers, Sales

Values = Sequence[float]
"""One for each of the first lines. 0 stands for none."""

_IDENTIFIER = re.compile(
    r"(?i:([\W_]|^)(id|no|nr|num|number|key|#)|code|nummer|zip)\W*$|[a-z]I[dD]$"
)
_DISCOUNT = re.compile("discount|coupon|promo|voucher|rabat|remise|desc(ue|o)nt|sconto|korting")
_RATE = re.compile(r"(?i)%|rate|ratio|percent|pct|prozent|taux")
_NOT_PAID = re.compile("cost|cogs|profit|margin|wholesale|einkauf|tax|vat|ship|freight|fee|weight")
_NO_COUNT = re.compile("rating|score|review|size|^age|age$|days|weight")
_NET = re.compile("after|net|final|excl|incl|with|discounted|price")
_OF_A_LINE = re.compile("total|line|extended|gesamt|summ")
_NEAR = 0.5
"""The ``_distance`` up to which two columns are taken for amounts of the same thing."""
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


class Reading(NamedTuple):
    """An unread column taken as money, and what the lines would then have cost."""

    column: Numbers
    name: str
    amounts: Values


class Check:
    """Sets each column's ``looks_like``, and finds the ``warnings``."""

    def __init__(self, sales: Sales, shape: Shape, zone: tzinfo) -> None:
        self.sales, self.table, self.shape, self.zone = sales, sales.table, shape, zone
        self.warnings: list[str] = []
        self._remedy: dict[str, str] = {}
        self._conditions: list[str] = []
        lines = sales.sample
        self.pieces: Values = [line.quantity or 1 for line in lines]
        self.ours: Values = [float(from_units(line.amount or 0)) for line in lines]
        self._orders = _places_by(line.group() for line in lines)
        self._columns = [
            column
            for column in sales.columns.values()
            if column.total and not _IDENTIFIER.search(column.heading)
        ]
        if lines:
            self._check()

    def _check(self) -> None:
        if not any(line.quantity for line in self.sales.sample):
            self._find_quantity()
        discounts = [column for column in self._left() if _is_discount(column)]
        for column in discounts:
            column.looks_like = "discount"
        self._check_read_price()
        self._find_money()
        self._offer_discount(discounts)
        self._find_returns()
        self._check_read_amounts()
        if self._remedy:
            options = " ".join(option(name, choice) for name, choice in self._remedy.items())
            self.warnings.append(f"If {' and '.join(self._conditions)}, give {options}.")

    def may_be_money(self, column: Numbers) -> bool:
        """For a column of the lines that were skipped, by what it holds on the sales."""
        if (own := self.sales.columns.get(column.choice)) and own.total:
            return own.looks_like in (*MONEY_LOOKS, "return")
        return not _IDENTIFIER.search(column.heading)

    def _left(self) -> list[Numbers]:
        return [column for column in self._columns if not column.looks_like]

    def _reads(self, *names: str) -> bool:
        return not self.table.sources.keys().isdisjoint(names)

    def _offer(self, name: str, choice: str) -> None:
        self._remedy[name] = choice
        self._conditions.append(f"{self.table.choices.get(choice, choice)!r} {_MEANINGS[name]}")

    def _warn(self, column: Numbers, words: str) -> None:
        self.warnings.append(
            f"{column.heading!r} is not read. It adds up to {column.sum_text()}, and {words}."
        )

    # Quantities

    def _find_quantity(self) -> None:
        counts = [column for column in self._columns if _is_count(column)]
        column, is_of_lines = self._proven_count(counts)
        likely = [column] if column else list(filter(self._may_be_quantity, counts))
        for one in likely:
            one.looks_like = "quantity"
        if len(likely) > 1:
            names = " or ".join(repr(one.heading) for one in likely)
            self.warnings.append(f"No quantity is read, and {names} may be one.")
        elif likely:
            self._warn(likely[0], "looks like a quantity" if column else "may be a quantity")
            self._offer("quantity", likely[0].choice)
            self.pieces = [abs(count) or 1 for count in likely[0].sample]
            if self._reads("line_total", "line_subtotal", "order_total"):
                return
            if is_of_lines:
                self._offer("line_total", self.table.choice_of("price"))
            else:
                self.ours = _times(self.ours, self.pieces)

    def _proven_count(self, counts: list[Numbers]) -> tuple[Numbers | None, bool]:
        """The count that turns one amount into another, and whether that other is ours."""
        best: tuple[float, float] = (inf, inf)
        found: tuple[Numbers | None, bool] = (None, False)
        amounts = [self.ours, *(column.sample for column in self._columns[:20])]
        for count, (piece, total) in product(counts[:10], permutations(amounts, 2)):
            if count.sample is not piece and count.sample is not total:
                # Of a count and a price that are both whole, the count is the smaller.
                rank = round(_misfit(count.sample, piece, total), 2), count.total
                if rank[0] < inf and rank < best:
                    best, found = rank, (count, total is self.ours)
        return found

    def _may_be_quantity(self, column: Numbers) -> bool:
        """Whether small whole numbers are no part of the date, line's number or standing fact."""
        values, lines = column.sample, self.sales.sample
        if median(values) > 20 or self._are_multiples(values) or _is_discount(column):
            return False
        if like_money([name := heading(column.heading)]) or _NO_COUNT.search(name):
            return False
        days = [clock.to_datetime(line.at).astimezone(self.zone) for line in lines]
        parts = [(d.month, d.day, d.hour, (d.month + 2) // 3, *d.isocalendar()[1:]) for d in days]
        numbered = [0] * len(lines)
        for places in self._orders:
            for number, place in enumerate(places, 1):
                numbered[place] = number
        if len(lines) > 2 and tuple(values) in (*zip(*parts, strict=True), tuple(numbered)):
            return False
        items, buyers = (_places_by(line[field] for line in lines) for field in (2, 1))
        return not any(_is_steady(values, groups, 5) for groups in (items, buyers, self._orders))

    # Prices and totals

    def _find_money(self) -> None:
        columns = [column for column in self._left() if not _is_other_money(column)]
        if any(self.ours) or self._reads(*PRICES, "order_total"):
            self._compare(columns)
            return
        self.warnings.insert(0, "Found no column of prices, and so no revenue.")
        costs = [column for column in self._left() if "cost" in heading(column.heading)]
        if not (first := self._first_money(columns) or self._first_money(costs)):
            self.warnings[0] += " If the file has one, name it with --column price=HEADING."
            return
        self.ours = first.amounts
        others = self._readings([column for column in columns if column is not first.column])
        # Of a price before a deal and the price after it, the lower was paid.
        lower = [one for one in others if self._may_be_paid(one)]
        paid = min([first, *lower], key=lambda one: sum(one.amounts))
        self._mark(first)
        self._offer_reading(paid, first.column.choice if first.name == "price" else "")
        self.ours = paid.amounts

    def _first_money(self, columns: list[Numbers]) -> Reading | None:
        """The likeliest column of money, in a file of which none is read."""
        for piece, total in permutations(columns[:20], 2):
            if _misfit(self.pieces, piece.sample, total.sample) < inf:
                return self._reading(piece, "price")
        filled = [column for column in columns if _is_filled(column.sample, self._orders)]
        named = [column for column in filled if like_money([heading(column.heading)])]
        if not (money := named or [one for one in filled if one.has_fractions or one.signs]):
            return None
        column, items = money[0], _places_by(line.item for line in self.sales.sample)
        each = [value / pieces for value, pieces in zip(column.sample, self.pieces, strict=True)]
        is_price, is_total = _is_steady(column.sample, items), _is_steady(each, items)
        if is_price == is_total:
            is_price = _is_headed_price(column)
        if not is_price and _is_steady(column.sample, self._orders):
            return self._reading(column, "order_total")
        return self._reading(column, "price" if is_price else "line_total")

    def _compare(self, columns: list[Numbers]) -> None:
        """Warns of the amounts that are nearest to ours without being the same."""
        others = [one for one in self._readings(columns) if self._disagrees(one)]
        others.sort(key=lambda one: _distance(one.amounts, self.ours))
        is_final = self._reads("line_total", "order_total") or "line_total" in self._remedy
        paid = (
            [] if is_final or self.shape is not OTHER else list(filter(self._may_be_paid, others))
        )
        for one in others:
            if one.name != "price":
                one.column.looks_like = "total that disagrees with ours"
        if paid:
            self._warn_of(paid[0], "")
            self._offer_reading(paid[0], self.table.choice_of("price"))
            self.ours = paid[0].amounts
        elif self.shape is OTHER and (totals := [one for one in others if one.name != "price"]):
            is_more = sum(totals[0].amounts) > sum(self.ours)
            self._warn_of(
                totals[0], ". It may be before discounts, or hold tax or postage" * is_more
            )
        elif "quantity" in self._remedy and not is_final:
            for column in [one for one in columns if one.looks_like == "total"][:1]:
                self._warn_of(self._reading(column, "line_total"), "")

    def _warn_of(self, reading: Reading, cause: str) -> None:
        if reading.name == "price":
            self._warn(reading.column, "looks like a price that differs from ours")
        else:
            ours = f"{from_units(self.sales.total):,.2f}"
            self._warn(reading.column, f"looks like a total that disagrees with our {ours}{cause}")

    def _readings(self, columns: list[Numbers]) -> list[Reading]:
        """Each column that seems to be money for the same goods, in the way that fits best."""
        found = []
        for column in columns:
            names = ["price", "line_total"] if _is_headed_price(column) else ["line_total", "price"]
            if _is_steady(column.sample, self._orders):
                is_on_first_lines = names[0] == "line_total" and not all(column.sample)
                names = ["order_total"] if is_on_first_lines else [*names, "order_total"]
            readings = [self._reading(column, name) for name in names]
            best = min(readings, key=lambda one: _distance(one.amounts, self.ours))
            is_named = bool(like_money([heading(column.heading)]))
            if (
                is_named
                and best.name == "price" != names[0]
                and _are_equal(best.amounts, self.ours)
            ):
                best = readings[
                    0
                ]  # A total that equals the price, though there are several pieces.
            distance = _distance(best.amounts, self.ours)
            is_money = is_named or column.has_fractions or column.signs
            is_near = distance < (_NEAR if is_money else _NEAR / 3)
            if is_near or (is_named and distance < inf) or self._are_multiples(best.amounts):
                self._mark(best)
                found.append(best)
        return found

    def _reading(self, column: Numbers, name: str) -> Reading:
        amounts = list(column.sample)
        if name == "price":
            amounts = _times(amounts, self.pieces)
            if _is_headed_price(column) and any(amounts):  # It is empty where there was no deal.
                amounts = [own or ours for own, ours in zip(amounts, self.ours, strict=True)]
        for places in self._orders if name == "order_total" else ():
            total = max((column.sample[place] for place in places), key=abs)
            weights = [self.ours[place] or 0.01 for place in places]
            for place, weight in zip(places, weights, strict=True):
                amounts[place] = total * weight / sum(weights)
        return Reading(column, name, amounts)

    def _mark(self, reading: Reading) -> None:
        reading.column.looks_like = "price" if reading.name == "price" else "total"
        if reading.name == "order_total":
            reading.column.total = reading.column.total_by_order

    def _disagrees(self, reading: Reading) -> bool:
        if not _are_equal(reading.amounts, self.ours):
            return True
        ours = float(from_units(self.sales.total))  # Of all lines, and not only of the first.
        is_comparable = reading.name != "price" and not self._remedy
        return is_comparable and abs(reading.column.total - ours) > 0.01 + ours / 1000

    def _may_be_paid(self, reading: Reading) -> bool:
        """Whether it is ours after deals, or for several pieces. Tax and postage are neither."""
        if self._are_multiples(reading.amounts):
            return reading.name != "price"
        if sum(reading.amounts) >= sum(self.ours):
            return False
        pairs = list(zip(reading.amounts, self.ours, strict=True))
        has_equals = any(ours and _are_equal([own], [ours]) for own, ours in pairs)
        each = [ours / pieces for ours, pieces in zip(self.ours, self.pieces, strict=True)]
        if _distance(reading.amounts, self.ours) >= 2 * _NEAR:
            return _are_equal(reading.amounts, each)
        # What the shop paid for a piece is lower too, on every line.
        is_named = bool(like_money([heading(reading.column.heading)]))
        return has_equals or is_named or reading.name != "price"

    def _are_multiples(self, amounts: Values) -> bool:
        """Whether they are ours times a count of pieces that is not read."""
        if self._reads("quantity") or "quantity" in self._remedy or not all(self.ours):
            return False
        counts = [round(own / ours) for own, ours in zip(amounts, self.ours, strict=True)]
        is_whole = _are_equal(amounts, _times(counts, self.ours))
        return is_whole and all(counts) and max(counts) > 1 and median(counts) <= 20

    def _offer_reading(self, reading: Reading, usual_price: str) -> None:
        """A deal's price goes with the ``usual_price``, if it has gaps or a discount is read."""
        name = reading.name
        needs_usual = not all(reading.column.sample) or self._reads("discount", "discount_rate")
        if name == "price" and needs_usual and usual_price not in ("", reading.column.choice):
            self._remedy["price"], name = usual_price, "paid_price"
        self._offer(name, reading.column.choice)

    def _check_read_price(self) -> None:
        """Warns where the price that is read for one piece seems to be the whole line's."""
        if self._remedy or not self._reads("price") or self._reads(*PRICES[1:], "order_total"):
            return
        read = [own / pieces for own, pieces in zip(self.ours, self.pieces, strict=True)]
        for column in self._left():
            if (
                not _is_other_money(column)
                and _misfit(self.pieces, column.sample, read) < _NEAR / 3
            ):
                self.warnings.append(
                    f"{self.table.heading_of('price')!r} is read as the price of one piece, but is "
                    f"about {column.heading!r} times the quantity."
                )
                self._offer("line_total", self.table.choice_of("price"))
                self.ours = read
                return

    def _check_read_amounts(self) -> None:
        """Warns where the amount that is read for each line seems to be the whole order's."""
        names = [name for name in PRICES if self._reads(name)]
        if len(names) != 1 or self._remedy or self._reads("order_total") or self.shape is not OTHER:
            return
        values, lines = self.ours, self.sales.sample
        if names[0] in ("price", "paid_price"):
            values = [
                round(own / pieces, 2) for own, pieces in zip(values, self.pieces, strict=True)
            ]
        items = _places_by(line.item for line in lines)
        baskets = [own for own in self._orders if len({lines[place].item for place in own}) > 1]
        varies = any(len({values[place] for place in own}) > 1 for own in items)
        is_shared = any(line.record for line in lines)
        if _is_steady(values, baskets) and (varies or "price" not in names[0]) and not is_shared:
            written = self.table.heading_of(names[0])
            self.warnings.append(
                f"{written!r} is the same on all lines of an order, and counts on each."
            )
            self._offer("order_total", self.table.choice_of(names[0]))

    # Discounts and returns

    def _offer_discount(self, columns: list[Numbers]) -> None:
        net = {"line_total", "paid_price", "discount", "discount_rate", *ORDER_MONEY[:3]}
        is_net = self._reads(*net) or net & self._remedy.keys() or self.shape is not OTHER
        if is_net or not any(self.ours):
            return
        for column in columns:
            self._warn(column, "looks like a discount")
        rates = [column for column in columns if self._is_rate(column)]
        if len(best := [column for column in columns if column not in rates] or rates) != 1:
            return  # Only one can be named, and it would not be all that came off.
        column = best[0]
        if column in rates:
            self._offer("discount_rate", column.choice)
        elif re.search("unit|each|piece", heading(column.heading)) and max(self.pieces) > 1:
            return  # We take a discount off a line, and not off each of its pieces.
        elif not rates and all(value % 5 == 0 and value <= 100 for value in column.sample):
            self.warnings[-1] += (
                " Nothing tells whether it holds amounts or percentages: name it as the discount "
                "or as the discount rate."
            )
        else:
            is_of_orders = _is_steady(column.sample, self._orders)
            self._offer("order_discount" if is_of_orders else "discount", column.choice)

    def _is_rate(self, column: Numbers) -> bool:
        values = list(map(abs, column.sample))
        if "%" in column.signs or _RATE.search(column.heading) or max(values) < 1:
            return column.signs <= {"%"}
        is_of_orders = _is_steady(values, self._orders)
        for places in self._orders:
            paid = sum(self.ours[place] for place in places)
            if any(values[n] > (paid if is_of_orders else self.ours[n]) > 0 for n in places):
                return max(values) <= 100  # No amount that comes off is more than the price.
        return False

    def _find_returns(self) -> None:
        found: dict[str, str] = {}
        for column in self._left():
            values, is_named = list(map(abs, column.sample)), is_refund(column.heading)
            rows = [row for row in zip(values, self.pieces, self.ours, strict=True) if row[0]]
            is_rare = 0 < len(rows) <= 0.7 * len(values) and not _is_other_money(column)
            are_pieces = not column.has_fractions and all(own <= most for own, most, _ in rows)
            are_prices = all(_is_price_of_some(*row) for row in rows)
            if not (is_named or (is_rare and (are_pieces or are_prices or column.total < 0))):
                continue
            if not is_named and max(values) <= 1 and are_pieces:
                column.looks_like = "mark, as of a gift or a return"
            elif not (is_named or are_pieces or are_prices):
                column.looks_like = "discount or a return"
            else:
                column.looks_like = "return"
                self._warn(column, "looks like a return")
                if rows and not _RATE.search(column.heading):
                    found.setdefault("qty_refunded" if are_pieces else "refunded", column.choice)
        has_refunds = "refund" in self.table.heading_of("quantity").lower()
        if found and not (has_refunds or self._reads("qty_refunded", "refunded")):
            self._offer(*min(found.items()))


def _is_count(column: Numbers) -> bool:
    values = list(map(abs, column.sample))
    is_whole = not column.has_fractions and not column.signs and not is_refund(column.heading)
    return is_whole and max(values) > 1 and values.count(0) <= len(values) / 10


def _is_discount(column: Numbers) -> bool:
    name = heading(column.heading)
    is_flag = set(column.sample) <= {0, 1} and not column.has_fractions
    return bool(_DISCOUNT.search(name)) and not _NET.search(name) and not is_flag


def _is_other_money(column: Numbers) -> bool:
    """Whether it is a rate, or its heading says that it is not what the goods were sold for."""
    name = heading(column.heading)
    is_beside = _NOT_PAID.search(name) and not (_NET.search(name) and "cost" not in name)
    return bool(is_beside or "%" in column.signs or is_refund(column.heading))


def _is_headed_price(column: Numbers) -> bool:
    name = heading(column.heading)
    return bool(LIKE_A_PRICE.search(name) or "unit" in name) and not _OF_A_LINE.search(name)


def _is_price_of_some(amount: float, pieces: float, paid: float) -> bool:
    count = round(amount * pieces / paid) if paid else 0
    return 1 <= count <= pieces and _are_equal([amount], [count * paid / pieces])


def _places_by(keys: Iterable[object]) -> list[list[int]]:
    places = defaultdict(list)
    for place, key in enumerate(keys):
        places[key].append(place)
    return list(places.values())


def _is_steady(values: Values, groups: list[list[int]], least: int = 1) -> bool:
    """Whether no group has two different values, while at least so many could have."""
    several = [[values[place] for place in places] for places in groups if places[1:]]
    several = [own for own in several if any(own)]
    # An order's figure stands on each of its lines, or on the first alone.
    return len(several) >= least and all(not any(own[1:]) or len(set(own)) == 1 for own in several)


def _is_filled(values: Values, orders: list[list[int]]) -> bool:
    return 2 * sum(any(values[place] for place in places) for places in orders) > len(orders)


def _times(values: Values, factors: Values) -> list[float]:
    return [value * factor for value, factor in zip(values, factors, strict=True)]


def _are_equal(values: Values, others: Values) -> bool:
    """But for the rounding of a price. An empty cell does not count against it."""
    pairs = zip(values, others, strict=True)
    return all(abs(one - other) <= 0.011 + abs(other) / 1000 for one, other in pairs if one)


def _distance(values: Values, others: Values) -> float:
    """How far apart two columns are: 0 if they are equal, and 0.7 if one is twice the other."""
    pairs = [(one, other) for one, other in zip(values, others, strict=True) if other]
    ratios = [abs(one / other) for one, other in pairs if one]
    return fmean([abs(log(ratio)) for ratio in ratios]) if 2 * len(ratios) > len(pairs) else inf


def _misfit(counts: Values, prices: Values, totals: Values) -> float:
    """The distance of totals from counts times prices. Infinite unless the counts explain it."""
    counts, prices, totals = counts[:100], prices[:100], totals[:100]
    expected = _times(counts, prices)
    if (misfit := _distance(totals, expected)) > 0.35 or _distance(expected, totals) > 0.35:
        return inf
    of_several = [total * (abs(count) > 1) for total, count in zip(totals, counts, strict=True)]
    is_explained = 2 * _distance(expected, of_several) < _distance(prices, of_several)
    return misfit if is_explained else inf
