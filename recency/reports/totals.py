"""The overview's sums, from the daily totals alone."""

from dataclasses import dataclass
from datetime import date, timedelta

from django.db.models import Sum

from recency.models import DailyTotal
from recency.models.totals import WHOLE_SHELF
from recency.reports.highlights import today

_LONGEST_DAILY = 90
_COUNTS = ("impressions", "clicks", "carts", "purchases")


@dataclass(frozen=True)
class Counts:
    impressions: int = 0
    clicks: int = 0
    carts: int = 0
    purchases: int = 0

    @property
    def click_percent(self) -> float | None:
        return 100 * self.clicks / self.impressions if self.impressions else None


@dataclass(frozen=True)
class Totals:
    whole: Counts
    by_day: dict[date, Counts]
    """Over a long span, by week: each under its first day."""
    by_position: dict[int, Counts]


def totals_of(recommender_id: int, days: int) -> Totals:
    span = [today() - timedelta(back) for back in reversed(range(days))]
    rows = DailyTotal.objects.filter(recommender=recommender_id, day__range=(span[0], span[-1]))
    daily = rows.filter(position=WHOLE_SHELF).values_list("day", *_COUNTS)
    sums = (
        rows.values_list("position").annotate(*(Sum(name) for name in _COUNTS)).order_by("position")
    )
    by_position = {position: Counts(*counts) for position, *counts in sums}
    counted = {day: counts for day, *counts in daily}
    step = 7 if days > _LONGEST_DAILY else 1
    by_day = {
        span[first]: Counts(
            *map(
                sum,
                zip(
                    *(counted[day] for day in span[first : first + step] if day in counted),
                    strict=True,
                ),
            )
        )
        for first in range(days % step, days, step)
    }
    return Totals(by_position.pop(WHOLE_SHELF, Counts()), by_day, by_position)
