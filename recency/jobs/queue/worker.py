"""Doing a job that was asked for in the admin. This is the worker's side of ``dispatch``."""

from typing import Any

from recency.core.clock import HOUR
from recency.core.evaluation.pace import gain_of_pace
from recency.core.evaluation.search import find_best, try_tuning
from recency.core.lists.tuning import Tuning
from recency.core.values import OnProgress, part_of
from recency.jobs.nightly.bootstrap import bootstrap
from recency.jobs.queue.claiming import Result, claim_and_do
from recency.jobs.queue.uploads import read_upload
from recency.jobs.replaying import interval_of, replay_of_log
from recency.jobs.run.rebuild import rebuild
from recency.jobs.run.run import run
from recency.jobs.transfer.undoing import undo_import
from recency.models import Job
from recency.models.jobs import Upload
from recency.storage.weights import read_weights

REPLAYED_EVENTS = 500_000


def perform(job_id: int) -> None:
    Upload.objects.remove_expired()
    claim_and_do(job_id, _result)


def _result(job: Job, on_progress: OnProgress) -> Result:
    if job.upload:
        return read_upload(job, on_progress)
    if job.undoes_id:
        return {"removed": undo_import(job.undoes_id)}
    if job.kind in (Job.Kind.TRY, Job.Kind.TUNE, Job.Kind.PACE):
        return _replayed(job, on_progress)
    jobs: dict[str, Any] = {Job.Kind.RUN: run, Job.Kind.REFIT: bootstrap, Job.Kind.REBUILD: rebuild}
    return {"run": jobs[job.kind](recommender=job.recommender.name, on_progress=on_progress).pk}


def _replayed(job: Job, on_progress: OnProgress) -> Result:
    pk, tuning = job.recommender_id, job.recommender.tuning
    interval = interval_of(pk) if job.kind == Job.Kind.PACE else HOUR
    replay = replay_of_log(pk, interval, latest=REPLAYED_EVENTS)
    on_progress(0.1)
    rest = part_of(on_progress, 0.1, 1)
    if job.kind == Job.Kind.PACE:
        return gain_of_pace(replay, tuning, read_weights(pk), rest)
    if job.kind == Job.Kind.TUNE:
        return find_best(replay, tuning, rest)
    return try_tuning(replay, tuning, Tuning(**job.tuning), on_progress=rest)
