"""The shop's calendar days."""

from datetime import date, datetime, time, timedelta, tzinfo
from functools import lru_cache

import numpy as np
from django.utils import timezone

from recency.core import clock
from recency.core.values import Longs

# Midnight falls on a quarter of an hour in every time zone, so each quarter is converted once.
QUARTER = 15 * clock.MINUTE


def today() -> date:
    return timezone.now().astimezone(timezone.get_default_timezone()).date()


def day_of(at: int) -> date:
    return _day_of_quarter(at // QUARTER, timezone.get_default_timezone())


def times_of(day: date) -> tuple[int, int]:
    """Its first and its last microsecond."""
    zone = timezone.get_default_timezone()
    first, following = (
        clock.from_datetime(datetime.combine(one, time(), zone))
        for one in (day, day + timedelta(1))
    )
    return first, following - 1


def day_numbers(times: Longs) -> Longs:
    """The ordinal of each time's day."""
    quarters, places = np.unique(times // QUARTER, return_inverse=True)
    days = [day_of(quarter * QUARTER).toordinal() for quarter in quarters.tolist()]
    return np.array(days, np.int64)[places]


@lru_cache(maxsize=1024)
def _day_of_quarter(quarter: int, zone: tzinfo) -> date:
    return clock.to_datetime(quarter * QUARTER).astimezone(zone).date()
