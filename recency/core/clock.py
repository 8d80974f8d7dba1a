"""Event times: whole microseconds since 1970 in UTC, whatever the project's time zone settings."""

import time
from datetime import UTC, datetime, timedelta

SECOND = 1_000_000
MINUTE = 60 * SECOND
HOUR = 60 * MINUTE
DAY = 24 * HOUR

VISIT_GAP = 30 * MINUTE
"""A longer pause ends a visit."""

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


def now() -> int:
    return time.time_ns() // 1000


def from_datetime(moment: datetime) -> int:
    """A naive datetime is taken as local time, as Django does with time zone support off."""
    return (moment.astimezone(UTC) - _EPOCH) // timedelta(microseconds=1)


def to_datetime(at: int) -> datetime:
    return _EPOCH + timedelta(microseconds=at)
