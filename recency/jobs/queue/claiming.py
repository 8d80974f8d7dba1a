"""Doing a job once, however many are asked to, and keeping its row up to date."""

import logging
from collections.abc import Callable
from time import monotonic
from typing import Any

from django.db.models import Q
from django.utils import timezone

from recency.core.errors import RecencyError
from recency.core.values import OnProgress
from recency.jobs.queue.dispatch import SILENCE
from recency.jobs.run_records import describe, reconnect
from recency.models import Job

logger = logging.getLogger("recency")

Result = dict[str, Any]


def claim_and_do(job_id: int, work: Callable[[Job, OnProgress], Result]) -> None:
    row = Job.objects.filter(pk=job_id)
    abandoned = Q(status=Job.Status.RUNNING, heard_at__lt=timezone.now() - SILENCE)
    unclaimed = row.filter(Q(status=Job.Status.WAITING) | abandoned)
    if not unclaimed.update(status=Job.Status.RUNNING, heard_at=timezone.now()):
        return
    stored_at = 0.0

    def on_progress(share: float) -> None:
        nonlocal stored_at
        if monotonic() - stored_at > 0.5:
            row.update(progress=share, heard_at=timezone.now())
            stored_at = monotonic()

    try:
        result = work(row.select_related("recommender", "upload").get(), on_progress)
    except Exception as error:
        if not isinstance(error, RecencyError):  # Bad input is told to whoever gave it.
            logger.exception("Job %s failed.", job_id)
        reconnect()
        row.update(status=Job.Status.FAILED, error=describe(error).replace("\0", ""))
    else:
        row.update(status=Job.Status.DONE, progress=1, result=result)
