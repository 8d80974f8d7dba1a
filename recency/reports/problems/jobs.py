"""Jobs that are overdue, or have failed."""

from collections.abc import Iterator
from datetime import timedelta
from itertools import pairwise

from django.utils import timezone
from django.utils.translation import gettext as _

from recency.models import Progress, Run
from recency.models.progress import FITTED
from recency.reports.problems.problem import Problem

_HOURLY = timedelta(hours=1)
_INTERVALS_OVERDUE = 2.25
_LEAST_OVERDUE = timedelta(minutes=10)
_RUNS_LOOKED_AT = 21
_RUNS_NEEDED = 5
_STALE_BASELINE = timedelta(days=3)


def usual_interval(recommender_id: int) -> timedelta:
    """How often runs start. We cannot see the schedule, so the latest runs must tell.

    It is their intervals' upper quartile, which an outage or a few runs by hand leave alone.
    """
    runs = Run.objects.filter(recommender=recommender_id, kind=Run.Kind.RUN)
    starts = sorted(runs.values_list("started_at", flat=True)[:_RUNS_LOOKED_AT])
    if len(starts) < _RUNS_NEEDED:
        return _HOURLY
    intervals = sorted(later - earlier for earlier, later in pairwise(starts))
    return intervals[(3 * len(intervals) - 1) // 4]


def _runs_have_stopped(last_run: Run) -> bool:
    # A run through a long backlog stores its duration after each step.
    latest = Run.objects.filter(recommender=last_run.recommender_id, kind=Run.Kind.RUN)
    under_way = latest.filter(status=Run.Status.RUNNING, duration__isnull=False)[:1]
    alive_at = max(run.started_at + (run.duration or timedelta()) for run in (last_run, *under_way))
    patience = max(_INTERVALS_OVERDUE * usual_interval(last_run.recommender_id), _LEAST_OVERDUE)
    return timezone.now() - alive_at > patience


def job_problems(progress: Progress, last_run: Run | None) -> Iterator[Problem]:
    now = timezone.now()
    if last_run is None or _runs_have_stopped(last_run):
        yield Problem(
            "no_runs",
            _("The runs have stopped, so the lists are not learning.")
            if last_run
            else _("No run has finished yet, so the lists are not learning."),
            _("Start Celery beat and a worker, or have cron call recency_run."),
        )
    stale = (
        progress.baseline_source == FITTED and now - (progress.baseline_at or now) > _STALE_BASELINE
    )
    if stale or not progress.baseline_at:
        yield Problem(
            "no_refit",
            _("The baseline is more than three days old.") if stale else _("There is no baseline."),
            _("Refit it now, and check that Celery beat or cron starts the nightly job."),
        )
    finished = Run.objects.filter(recommender=progress.pk).exclude(status=Run.Status.RUNNING)
    for kind, message in (
        (Run.Kind.RUN, _("The last run failed: %s")),
        (Run.Kind.REFIT, _("The last refit failed: %s")),
    ):
        latest = finished.filter(kind=kind).first()
        if latest and latest.status == Run.Status.FAILED:
            remedy = _("Nothing is lost. Remove the cause, and the next one will catch up.")
            yield Problem(f"{kind}_failed", message % latest.error, remedy)
