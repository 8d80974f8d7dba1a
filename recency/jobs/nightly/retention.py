"""Removing old raw events. Lists and daily totals keep what they took from them."""

from datetime import timedelta

import numpy as np
from django.utils import timezone

from recency import conf
from recency.core import clock
from recency.jobs.run.shards import apply_waiting
from recency.models import DailyItem, Event, Experiment, Job, Participant, Recommender
from recency.models.recommender import DEFAULT
from recency.reports.highlights import DAYS
from recency.storage import database
from recency.storage.commits import progress_of, progress_rows
from recency.storage.cursor import Cursor
from recency.storage.events import owned_by, windows


def expire_events(*, recommender: str = DEFAULT) -> int:
    """Delete applied events older than ``RECENCY_RETENTION_DAYS``, and return how many."""
    row = Recommender.objects.named(recommender)
    now = timezone.now()
    DailyItem.objects.filter(recommender=row, day__lt=now.date() - timedelta(4 * DAYS)).delete()
    Job.objects.filter(recommender=row, heard_at__lt=now - timedelta(30)).delete()
    days = conf.get("RECENCY_RETENTION_DAYS")
    if days is None:
        return 0
    ended = Experiment.objects.filter(recommender=row, ended_at__lt=now - timedelta(days))
    Participant.objects.filter(experiment__in=ended).delete()

    # Whole days, so that an import can tell which of its events were here before.
    cutoff = (clock.now() // clock.DAY - days) * clock.DAY
    if not row.events.filter(at__lt=cutoff).exists():
        return 0
    cursor = Cursor.of(progress_of(row.pk))
    apply_waiting(row.pk)  # The cursor passes a run's events before its shards read them.
    removed = 0
    for span in windows(0, cursor.top):
        old = owned_by(row.pk).filter(pk__range=span, at__lt=cutoff).values_list("pk", "at")
        found = np.array(database.fetch(old), np.int64).reshape(-1, 2)
        ids, times = found[cursor.applied(*found.T)].T
        if len(ids):
            with database.atomic():
                progress = progress_rows(row.pk).select_for_update().get()
                progress.expired_days = sorted(
                    {*progress.expired_days, *(times // clock.DAY).tolist()}
                )
                progress.save(update_fields=["expired_days"])
                database.delete_ids(Event, ids.tolist())
            removed += len(ids)
    return removed
