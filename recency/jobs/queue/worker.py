"""Doing a job that was asked for in the admin. This is the worker's side of ``dispatch``."""

import logging
from time import monotonic
from typing import Any

from django.db.models import Q
from django.utils import timezone

from recency.core.evaluation.search import find_best, try_tuning
from recency.core.lists.tuning import Tuning
from recency.core.values import OnProgress, part_of
from recency.jobs.nightly.bootstrap import bootstrap
from recency.jobs.queue.dispatch import SILENCE
from recency.jobs.replaying import replay_of_log
from recency.jobs.run.rebuild import rebuild
from recency.jobs.run.run import run
from recency.jobs.run_records import describe, reconnect
from recency.models import Job

logger = logging.getLogger("recency")

REPLAYED_EVENTS = 500_000


def perform(job_id: int) -> None:
    row = Job.objects.filter(pk=job_id)
    abandoned = Q(status=Job.Status.RUNNING, heard_at__lt=timezone.now() - SILENCE)
    unclaimed = row.filter(Q(status=Job.Status.WAITING) | abandoned)
    if not unclaimed.update(status=Job.Status.RUNNING, heard_at=timezone.now()):
        return
    told = 0.0

    def on_progress(share: float) -> None:
        nonlocal told
        if monotonic() - told > 0.5:
            row.update(progress=share, heard_at=timezone.now())
            told = monotonic()

    try:
        result = _result(row.select_related("recommender").get(), on_progress)
    except Exception as error:
        logger.exception("Job %s failed.", job_id)
        reconnect()
        row.update(status=Job.Status.FAILED, error=describe(error))
    else:
        row.update(status=Job.Status.DONE, progress=1, result=result)


def _result(job: Job, on_progress: OnProgress) -> dict[str, Any]:
    recommender = job.recommender
    if job.kind in (Job.Kind.TRY, Job.Kind.TUNE):
        replay = replay_of_log(recommender.pk, latest=REPLAYED_EVENTS)
        on_progress(0.1)
        rest = part_of(on_progress, 0.1, 1)
        if job.kind == Job.Kind.TUNE:
            return find_best(replay, recommender.tuning, rest)
        return try_tuning(replay, recommender.tuning, Tuning(**job.tuning), on_progress=rest)
    jobs: dict[str, Any] = {Job.Kind.RUN: run, Job.Kind.REFIT: bootstrap, Job.Kind.REBUILD: rebuild}
    return {"run": jobs[job.kind](recommender=recommender.name, on_progress=on_progress).pk}
