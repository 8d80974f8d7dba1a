"""The overview's sums, from the daily totals alone."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import date, timedelta
from decimal import Decimal
from functools import cached_property
from math import ceil
from typing import Any, NamedTuple

from django.db.models import QuerySet, Sum

from recency.core.money import from_units
from recency.models.totals import WHOLE_SHELF, DailySales, DailyTotal
from recency.reports.highlights import today
from recency.storage import database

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
    """All purchases, after a shelf click or not."""

    purchases: int = 0
    unpriced: int = 0
    revenue: int = 0

    @property
    def money(self) -> Decimal:
        return from_units(self.revenue)

    def percent_from(self, shelves: Counts) -> float | None:
        return 100 * shelves.revenue / self.revenue if self.revenue else None


@dataclass(frozen=True)
class Totals:
    """Of the days from ``first`` to ``last``."""

    recommender_id: int
    first: date
    last: date
    shelf_rows: Sequence[tuple[Any, ...]]
    """A day, a placement and its counts."""
    sales_rows: Sequence[tuple[Any, ...]]
    """A day and its sales."""

    @property
    def days(self) -> int:
        return (self.last - self.first).days + 1

    def until(self, last: date) -> "Totals":
        """Without the days after ``last``."""
        return replace(
            self,
            last=min(last, self.last),
            shelf_rows=[row for row in self.shelf_rows if row[0] <= last],
            sales_rows=[row for row in self.sales_rows if row[0] <= last],
        )

    def on(self, day: date) -> Counts:
        return Counts(*_summed(row[2:] for row in self.shelf_rows if row[0] == day))

    @cached_property
    def whole(self) -> Counts:
        return Counts(*_summed(self.by_placement.values()))

    @cached_property
    def sales(self) -> Sales:
        return Sales(*_summed(row[1:] for row in self.sales_rows))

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
        """Without revenue."""
        rows = daily_totals(self.recommender_id).filter(day__range=(self.first, self.last))
        slots = rows.exclude(position=WHOLE_SHELF).values_list("position").order_by("position")
        sums = slots.annotate(Sum("impressions"), Sum("clicks"), Sum("carts"), Sum("purchases"))
        return {position: Counts(*counts) for position, *counts in sums}


def daily_totals(recommender_id: int) -> QuerySet[DailyTotal]:
    return DailyTotal.objects.filter(recommender=recommender_id)


def totals_of(recommender_id: int, days: int, last: date | None = None) -> Totals:
    """Of so many days, up to ``last`` or today."""
    last = last or today()
    span = last - timedelta(days - 1), last
    shelves = daily_totals(recommender_id).filter(day__range=span, position=WHOLE_SHELF)
    sales = DailySales.objects.filter(recommender=recommender_id, day__range=span)
    return Totals(
        recommender_id,
        *span,
        database.fetch(shelves.values_list("day", "placement", *Counts._fields)),
        database.fetch(sales.values_list("day", *Sales._fields)),
    )


def _summed(rows: Iterable[Sequence[int]]) -> list[int]:
    """In Python, whose sums of money cannot overflow."""
    return [sum(column) for column in zip(*rows, strict=True)]
