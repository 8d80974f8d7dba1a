"""The overview's sums, from the daily totals and the ledger's daily sums alone."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import date, timedelta
from decimal import Decimal
from functools import cached_property
from math import ceil
from typing import Any, NamedTuple

from django.db.models import QuerySet, Sum

from recency.core.money import from_units
from recency.models.ledger import ALL_ORDERS, DailyRevenue, LedgerLine
from recency.models.placements import listing_names
from recency.models.totals import WHOLE_SHELF, DailyTotal
from recency.storage import database
from recency.storage.days import times_of, today
from recency.storage.ledger import counted_orders, currencies_of

_MOST_POINTS = 90


class Counts(NamedTuple):
    """Carts, purchases and revenue are those after a shelf click."""

    impressions: int = 0
    clicks: int = 0
    carts: int = 0
    purchases: int = 0
    revenue: int = 0
    """In ten-thousandths."""

    @property
    def click_percent(self) -> float | None:
        return 100 * self.clicks / self.impressions if self.impressions else None

    @property
    def money(self) -> Decimal:
        return from_units(self.revenue)


class Sales(NamedTuple):
    """All orders, after a shelf click or not."""

    orders: int = 0
    purchases: int = 0
    unpriced: int = 0
    guessed: int = 0
    revenue: int = 0

    @property
    def money(self) -> Decimal:
        return from_units(self.revenue)

    def percent_from(self, shelves: Counts) -> float | None:
        return 100 * shelves.revenue / self.revenue if self.revenue else None


class Revenue(NamedTuple):
    """A day's sales in one currency: those after a placement's clicks, or of all orders."""

    day: date
    placement: str
    currency: str
    """In which the orders were paid."""
    sales: Sales
    counted_in: str
    counted: int
    """The revenue in that currency, which differs for orders with a rate."""


class CurrencyTotal(NamedTuple):
    currency: str
    sales: Sales
    after_click: Decimal
    converted: Decimal
    """What the orders with a rate add to the main figures."""


@dataclass(frozen=True)
class Totals:
    """Of the days from ``first`` to ``last``."""

    recommender_id: int
    first: date
    last: date
    currency: str
    """Of all its figures but ``by_currency``."""
    traffic_rows: Sequence[tuple[Any, ...]]
    """A day, a placement, and its impressions, clicks and carts."""
    revenue_rows: Sequence[Revenue]

    @property
    def days(self) -> int:
        return (self.last - self.first).days + 1

    def ledger_lines(self) -> QuerySet[LedgerLine]:
        """Those of the orders of these days."""
        span = times_of(self.first)[0], times_of(self.last)[1]
        orders = counted_orders(self.recommender_id).filter(at__range=span)
        return LedgerLine.objects.filter(order__in=orders.values("pk"))

    def until(self, last: date) -> "Totals":
        """Without the days after ``last``."""
        return replace(
            self,
            last=min(last, self.last),
            traffic_rows=[row for row in self.traffic_rows if row[0] <= last],
            revenue_rows=[row for row in self.revenue_rows if row.day <= last],
        )

    @cached_property
    def shelf_rows(self) -> list[tuple[Any, ...]]:
        """A day, a placement and some of its counts."""
        money = [
            (*row[:2], 0, 0, 0, row.sales.purchases, self._in_main(row))
            for row in self.revenue_rows
            if row.placement != ALL_ORDERS
        ]
        return [*((*row, 0, 0) for row in self.traffic_rows), *money]

    def _in_main(self, row: Revenue) -> int:
        return row.counted if row.counted_in == self.currency else 0

    def on(self, day: date) -> Counts:
        return Counts(*_summed(row[2:] for row in self.shelf_rows if row[0] == day))

    @cached_property
    def whole(self) -> Counts:
        return Counts(*_summed(self.by_placement.values()))

    @cached_property
    def sales(self) -> Sales:
        rows = (row for row in self.revenue_rows if row.placement == ALL_ORDERS)
        return Sales(*_summed((*row.sales[:-1], self._in_main(row)) for row in rows))

    @cached_property
    def by_currency(self) -> list[CurrencyTotal]:
        """Each as it was paid. Empty if all is in the main one."""
        paid = {row.currency for row in self.revenue_rows if row.sales.revenue}
        totals = []
        for currency in sorted(paid, key=lambda one: (one != self.currency, one)):
            own = [row for row in self.revenue_rows if row.currency == currency]
            whole = [row for row in own if row.placement == ALL_ORDERS]
            credited = sum(row.sales.revenue for row in own if row.placement != ALL_ORDERS)
            sales, converted = (
                Sales(*_summed(r.sales for r in whole)),
                sum(map(self._in_main, whole)),
            )
            totals.append(
                CurrencyTotal(currency, sales, from_units(credited), from_units(converted))
            )
        return totals if paid - {self.currency} else []

    @cached_property
    def by_placement(self) -> dict[str, Counts]:
        rows = defaultdict(list)
        for row in self.shelf_rows:
            rows[row[1]].append(row[2:])
        return {placement: Counts(*_summed(own)) for placement, own in rows.items()}

    @property
    def step(self) -> int:
        """The days that each entry of ``by_day`` covers: one, or over a long span whole weeks."""
        return 1 if self.days <= _MOST_POINTS else 7 * ceil(self.days / (7 * _MOST_POINTS))

    @cached_property
    def by_day(self) -> dict[date, Counts]:
        """Each step under its first day. An incomplete one at the start is left out."""
        step, rows = self.step, defaultdict(list)
        start = self.first + timedelta(self.days % step)
        for row in self.shelf_rows:
            rows[(row[0] - start).days // step].append(row[2:])
        return {
            start + timedelta(number * step): Counts(*_summed(rows[number]))
            for number in range(self.days // step)
        }

    @cached_property
    def by_position(self) -> dict[int, Counts]:
        """Of the shelves, and without purchases."""
        rows = daily_totals(self.recommender_id).filter(day__range=(self.first, self.last))
        rows = rows.exclude(placement__in=listing_names(self.recommender_id))
        slots = rows.exclude(position=WHOLE_SHELF).values_list("position").order_by("position")
        sums = slots.annotate(Sum("impressions"), Sum("clicks"), Sum("carts"))
        return {position: Counts(*counts) for position, *counts in sums}


class Earner(NamedTuple):
    """A product's sales in one currency after clicks in one placement."""

    item: str
    currency: str
    purchases: int
    money: Decimal


def earners(totals: Totals, placement: str) -> list[Earner]:
    """From the ledger's own lines, the greatest revenue first."""
    lines = totals.ledger_lines().filter(placement=placement)
    currencies = currencies_of(totals.recommender_id)
    purchases: Counter[tuple[str, str]] = Counter()
    units: Counter[tuple[str, str]] = Counter()
    for item, *money in database.fetch(
        lines.values_list("item", "currency", "amount", "converted")
    ):
        currency, amount = currencies.of(*money)
        purchases[item, currency] += 1
        units[item, currency] += amount
    found = [Earner(*key, purchases[key], from_units(amount)) for key, amount in units.items()]
    return sorted(found, key=lambda one: (one.currency != totals.currency, -one.money, one.item))


def daily_totals(recommender_id: int) -> QuerySet[DailyTotal]:
    return DailyTotal.objects.filter(recommender=recommender_id)


def totals_of(recommender_id: int, days: int, last: date | None = None) -> Totals:
    """Of so many days, up to ``last`` or today."""
    last = last or today()
    return totals_between(recommender_id, last - timedelta(days - 1), last)


def totals_between(recommender_id: int, first: date, last: date) -> Totals:
    span = {"recommender": recommender_id, "day__range": (first, last)}
    shelves = DailyTotal.objects.filter(**span, position=WHOLE_SHELF)
    traffic = database.fetch(shelves.values_list("day", "placement", *Counts._fields[:3]))
    columns = "day", "placement", "currency", "converted", *Sales._fields
    currencies, revenue = currencies_of(recommender_id), []
    for day, placement, currency, converted, *sums in database.fetch(
        DailyRevenue.objects.filter(**span).values_list(*columns)
    ):
        counted = currencies.of(currency, sums[-1], converted)
        revenue.append(Revenue(day, placement, currency or currencies.own, Sales(*sums), *counted))
    return Totals(recommender_id, first, last, currencies.main, traffic, revenue)


def _summed(rows: Iterable[Sequence[int]]) -> list[int]:
    """In Python, whose sums of money cannot overflow."""
    return [sum(column) for column in zip(*rows, strict=True)]


@dataclass(frozen=True)
class Comparison:
    """Whole days only, because part of today would look like a fall."""

    now: Totals
    before: Totals

    def changes(self, placement: str | None = None) -> dict[str, float | None]:
        """In percent, for each figure of one placement or of all. None where there was nothing."""
        now, before = (
            totals.whole if placement is None else totals.by_placement.get(placement, Counts())
            for totals in (self.now, self.before)
        )
        names = (*Counts._fields, "click_percent")
        return {name: _change(getattr(now, name), getattr(before, name)) for name in names}

    @property
    def all_revenue_change(self) -> float | None:
        return _change(self.now.sales.revenue, self.before.sales.revenue)

    @property
    def share_before(self) -> float | None:
        """None for a time in which no shelf was seen or clicked."""
        whole = self.before.whole
        return self.before.sales.percent_from(whole) if any(whole) else None


def comparison_of(totals: Totals) -> Comparison | None:
    """None for today alone."""
    now = totals.until(today() - timedelta(1))
    if now.days < 1:
        return None
    # Moved back by the whole period, today included, so that a week meets the same weekdays.
    return Comparison(
        now, totals_of(now.recommender_id, now.days, now.last - timedelta(totals.days))
    )


def _change(now: float | None, before: float | None) -> float | None:
    return 100 * (now - before) / before if before and now is not None else None
