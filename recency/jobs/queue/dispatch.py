"""Handing a job from the admin to Celery, and telling whether anybody took it."""

import logging
from datetime import timedelta
from functools import partial
from typing import Any

from celery import current_app
from django.db import transaction
from django.utils import timezone
from django.utils.translation import gettext_noop

from recency.models import Job, Recommender

logger = logging.getLogger("recency")

NO_CELERY = gettext_noop(
    "This project has no Celery broker configured, so the job was not started. Set up Celery, or "
    "use the management commands."
)
NO_BROKER = gettext_noop(
    "The Celery broker cannot be reached, so the job was not started. Check that Redis is running."
)

_PICKUP = timedelta(seconds=10)
SILENCE = timedelta(minutes=15)


def request_job(recommender: Recommender, kind: str, tuning: dict[str, Any] | None = None) -> Job:
    job = Job.objects.create(recommender=recommender, kind=kind, tuning=tuning or {})
    transaction.on_commit(partial(_send, job.pk))
    return job


def is_stalled(job: Job) -> bool:
    """Whether no worker took the job, or the one that did has gone quiet."""
    patience: dict[str, timedelta] = {Job.Status.WAITING: _PICKUP, Job.Status.RUNNING: SILENCE}
    return job.status in patience and timezone.now() - job.heard_at > patience[job.status]


def _send(job_id: int) -> None:
    app: Any = current_app
    task = app.signature("recency.perform", [job_id], ignore_result=True)
    failed = partial(Job.objects.filter(pk=job_id).update, status=Job.Status.FAILED)
    if not (app.conf.broker_url or app.conf.broker_write_url):
        failed(error=NO_CELERY)
    else:
        try:
            with app.connection_for_write(connect_timeout=3) as connection:
                connection.ensure_connection(max_retries=0)
                task.apply_async(connection=connection, retry=False)
        except Exception:  # Each transport has errors of its own.
            logger.exception("Could not send job %s to Celery.", job_id)
            failed(error=NO_BROKER)
