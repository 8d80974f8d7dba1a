"""Whether the loop is turning, and what to do if it is not."""

from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any

from django.db.models import Max
from django.utils import timezone
from django.utils.translation import gettext as _

from recency.core import clock
from recency.models import Event, Progress, Run
from recency.models.progress import FITTED
from recency.storage.commits import progress_of
from recency.storage.cursor import Cursor
from recency.storage.events import count_waiting

WAITING_LIMIT = 100_000
"""Counting stops here, to keep the answer quick."""

_RUN_OVERDUE = timedelta(hours=2, minutes=15)
_SILENCE = timedelta(days=1)
_STALE_BASELINE = timedelta(days=3)


@dataclass(frozen=True)
class Problem:
    code: str
    message: str
    remedy: str


@dataclass(frozen=True, kw_only=True)
class Health:
    last_run: Run | None
    """The last that went well."""
    events_waiting: int
    last_event_at: datetime | None
    baseline_at: datetime | None
    problems: list[Problem]

    @property
    def ok(self) -> bool:
        return not self.problems

    def to_json(self) -> dict[str, Any]:
        run = self.last_run
        counts = ("events_applied", "lists_changed", "alpha_click", "alpha_cart", "alpha_purchase")
        return {
            "ok": self.ok,
            "problems": [vars(problem) for problem in self.problems],
            "last_run": run
            and {
                "started_at": _iso(run.started_at),
                "seconds": run.duration and run.duration.total_seconds(),
                **{name: getattr(run, name) for name in counts},
            },
            "events_waiting": self.events_waiting,
            "last_event_at": _iso(self.last_event_at),
            "baseline_at": _iso(self.baseline_at),
        }


def health_of(recommender_id: int) -> Health:
    progress = progress_of(recommender_id)
    runs = Run.objects.filter(recommender=recommender_id)
    last_run = runs.filter(kind=Run.Kind.RUN, status=Run.Status.DONE).first()
    events = Event.objects.filter(recommender=recommender_id, at__lte=clock.now())
    last_event = events.aggregate(last=Max("at"))["last"]
    problems = _overdue(last_run, last_event, progress)
    for kind in (Run.Kind.RUN, Run.Kind.REFIT):
        latest = runs.filter(kind=kind).exclude(status=Run.Status.RUNNING).first()
        if latest and latest.status == Run.Status.FAILED:
            message = (
                _("The last run failed: %s")
                if kind == Run.Kind.RUN
                else _("The last refit failed: %s")
            )
            remedy = _("Nothing is lost. Remove the cause, and the next one will catch up.")
            problems.append(Problem(f"{kind}_failed", message % latest.error, remedy))
    return Health(
        last_run=last_run,
        events_waiting=count_waiting(recommender_id, Cursor.of(progress), WAITING_LIMIT),
        last_event_at=None if last_event is None else clock.to_datetime(last_event),
        baseline_at=progress.baseline_at,
        problems=problems,
    )


def _overdue(last_run: Run | None, last_event: int | None, progress: Progress) -> list[Problem]:
    now, problems = timezone.now(), []
    if last_run is None or now - last_run.started_at > _RUN_OVERDUE:
        problems.append(
            Problem(
                "no_runs",
                _("The hourly run has stopped, so the lists are not learning.")
                if last_run
                else _("No run has finished yet, so the lists are not learning."),
                _("Start Celery beat and a worker, or have cron call recency_run every hour."),
            )
        )
    if last_event is None or clock.now() - last_event > _SILENCE.total_seconds() * clock.SECOND:
        problems.append(
            Problem(
                "no_events",
                _("No events have arrived in the last day."),
                _(
                    "Check that product pages have the shelf tag, that recency.urls is included "
                    "and that static files are served. Visits by staff are not counted."
                ),
            )
        )
    stale = (
        progress.baseline_source == FITTED and now - (progress.baseline_at or now) > _STALE_BASELINE
    )
    if stale or not progress.baseline_at:
        problems.append(
            Problem(
                "no_refit",
                _("The baseline is more than three days old.")
                if stale
                else _("There is no baseline."),
                _("Refit it now, and check that Celery beat or cron starts the nightly job."),
            )
        )
    return problems


def _iso(moment: datetime | None) -> str | None:
    return moment.astimezone().isoformat() if moment else None
