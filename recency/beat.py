"""The Celery beat entries. Safe to import from a settings module."""

from datetime import timedelta
from typing import Any

from celery.schedules import crontab


def beat_schedule(*, every: timedelta | None = None) -> dict[str, dict[str, Any]]:
    """A run on the hour, or as often as ``every`` says, and the nightly work at 3:30.

    A run that no worker has taken by the time of the next is dropped, so that runs never queue up.
    """
    patience = max((every or timedelta(hours=1)).total_seconds(), 60)
    return {
        "recency-run": {
            "task": "recency.run",
            "schedule": every or crontab(minute=0),
            # django-celery-beat reads only the second, and Celery's own scheduler the first.
            "options": {"expires": patience, "expire_seconds": int(patience)},
        },
        "recency-nightly": {"task": "recency.nightly", "schedule": crontab(minute=30, hour=3)},
    }
