"""Handing a job from the admin to Celery, or leaving it for cron, and telling why it waits."""

import logging
from datetime import timedelta
from functools import partial
from typing import Any

from celery import current_app
from django.db import transaction
from django.utils import timezone
from django.utils.translation import gettext_noop

from recency.models import Job, Recommender, Run
from recency.models.imports import Import
from recency.models.jobs import Upload
from recency.storage import database

logger = logging.getLogger("recency")

NO_BROKER = gettext_noop(
    "The Celery broker cannot be reached, so the job was not started. Check that Redis is running."
)

SILENCE = timedelta(minutes=15)
PATIENCE = timedelta(days=2)
"""A job that has waited longer is not taken up: whoever asked for it no longer expects it."""

_PICKUP = timedelta(seconds=30)
_LONGEST_RUN = timedelta(hours=1)


def request_job(
    recommender: Recommender,
    kind: str,
    tuning: dict[str, Any] | None = None,
    upload: Upload | None = None,
    undoes: Import | None = None,
) -> Job:
    """A button that is pressed again while its job waits makes no second job."""
    asked = {"recommender": recommender, "kind": kind, "upload": upload, "undoes": undoes}
    same = (job for job in waiting_jobs().filter(**asked) if job.tuning == (tuning or {}))
    job = next(same, None) or Job.objects.create(**asked, tuning=tuning or {})
    if has_celery():
        transaction.on_commit(partial(_send, job.pk), using=database.alias())
    return job


def waiting_jobs() -> Any:
    jobs = Job.objects.filter(status=Job.Status.WAITING)
    return jobs.filter(heard_at__gt=timezone.now() - PATIENCE).order_by("pk")


def has_celery() -> bool:
    app: Any = current_app
    return bool(app.conf.broker_url or app.conf.broker_write_url)


def delay_of(job: Job) -> str:
    """Why a job is not moving: ``quiet``, ``lapsed``, ``busy``, ``cron``, ``untaken``, or empty."""
    now = timezone.now()
    if job.status != Job.Status.WAITING:
        return "quiet" if not job.is_over and now - job.heard_at > SILENCE else ""
    if now - job.heard_at > PATIENCE:
        return "lapsed"
    if not has_celery():
        return "cron"
    jobs = Job.objects.filter(status=Job.Status.RUNNING, heard_at__gt=now - SILENCE)
    runs = Run.objects.filter(status=Run.Status.RUNNING, started_at__gt=now - _LONGEST_RUN)
    if jobs.exists() or runs.exists():
        return "busy"
    return "untaken" if now - job.heard_at > _PICKUP else ""


def _send(job_id: int) -> None:
    app: Any = current_app
    task = app.signature("recency.perform", [job_id], ignore_result=True)
    try:
        with app.connection_for_write(connect_timeout=3) as connection:
            connection.ensure_connection(max_retries=0)
            task.apply_async(connection=connection, retry=False)
    except Exception:  # Each transport has errors of its own.
        logger.exception("Could not send job %s to Celery.", job_id)
        unsent = Job.objects.filter(pk=job_id, status=Job.Status.WAITING)
        unsent.update(status=Job.Status.FAILED, error=NO_BROKER)
