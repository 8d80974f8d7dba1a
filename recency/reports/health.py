"""Whether the loop is turning, and what to do if it is not."""

from dataclasses import dataclass
from datetime import datetime
from typing import Any

from django.db.models import Max

from recency.core import clock
from recency.models import Event, Run
from recency.reports.problems import (
    Problem,
    inbox_problems,
    intake_problems,
    job_problems,
    key_problems,
    order_notes,
    order_problems,
    tracking_problems,
)
from recency.storage.commits import progress_of
from recency.storage.cursor import Cursor
from recency.storage.events import count_waiting
from recency.storage.intake import recent_intake

WAITING_LIMIT = 100_000
"""Counting stops here, to keep the answer quick."""


@dataclass(frozen=True, kw_only=True)
class Health:
    last_run: Run | None
    """The last that went well."""
    events_waiting: int
    last_event_at: datetime | None
    baseline_at: datetime | None
    intake: dict[str, int]
    """How many of the shop's events since yesterday were kept, and how many discarded and why."""
    problems: list[Problem]
    notes: list[Problem]
    """Worth knowing, though nothing is broken."""

    @property
    def ok(self) -> bool:
        return not self.problems

    def to_json(self) -> dict[str, Any]:
        run = self.last_run
        counts = ("events_applied", "lists_changed", "alpha_click", "alpha_cart", "alpha_purchase")
        return {
            "ok": self.ok,
            "problems": [vars(problem) for problem in self.problems],
            "notes": [vars(note) for note in self.notes],
            "last_run": run
            and {
                "started_at": _iso(run.started_at),
                "seconds": run.duration and run.duration.total_seconds(),
                **{name: getattr(run, name) for name in counts},
            },
            "events_waiting": self.events_waiting,
            "last_event_at": _iso(self.last_event_at),
            "baseline_at": _iso(self.baseline_at),
            "intake": self.intake,
        }


def health_of(recommender_id: int) -> Health:
    progress = progress_of(recommender_id)
    runs = Run.objects.filter(recommender=recommender_id)
    last_run = runs.filter(kind=Run.Kind.RUN, status=Run.Status.DONE).first()
    events = Event.objects.filter(recommender=recommender_id, at__lte=clock.now())
    last_event = events.aggregate(last=Max("at"))["last"]
    intake = recent_intake()
    return Health(
        last_run=last_run,
        events_waiting=count_waiting(recommender_id, Cursor.of(progress), WAITING_LIMIT),
        last_event_at=None if last_event is None else clock.to_datetime(last_event),
        baseline_at=progress.baseline_at,
        intake={str(fate): int(count) for fate, count in intake.items()},
        problems=[
            *job_problems(progress, last_run),
            *tracking_problems(last_event),
            *intake_problems(intake),
            *key_problems(recommender_id),
            *order_problems(recommender_id),
            *inbox_problems(recommender_id),
        ],
        notes=list(order_notes(recommender_id)),
    )


def _iso(moment: datetime | None) -> str | None:
    return moment.astimezone().isoformat() if moment else None
