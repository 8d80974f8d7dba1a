"""Jobs that are overdue, or have failed."""

from collections.abc import Iterator
from datetime import timedelta

from django.utils import timezone
from django.utils.translation import gettext as _

from recency.models import Progress, Run
from recency.models.progress import FITTED
from recency.reports.problems.problem import Problem

_RUN_OVERDUE = timedelta(hours=2, minutes=15)
_STALE_BASELINE = timedelta(days=3)


def job_problems(progress: Progress, last_run: Run | None) -> Iterator[Problem]:
    now = timezone.now()
    if last_run is None or now - last_run.started_at > _RUN_OVERDUE:
        yield Problem(
            "no_runs",
            _("The hourly run has stopped, so the lists are not learning.")
            if last_run
            else _("No run has finished yet, so the lists are not learning."),
            _("Start Celery beat and a worker, or have cron call recency_run every hour."),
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
