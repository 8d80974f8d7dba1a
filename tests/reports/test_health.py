from datetime import timedelta
from itertools import accumulate

import pytest
from django.core.management import CommandError
from django.utils import timezone

import recency
from recency.core import clock
from recency.core.values import Kind
from recency.models import (
    Event,
    Run,
)
from recency.reports.health import health_of
from tests.making import command


@pytest.fixture
def add(recommender):
    def add(kind, visitor="v", days_ago=0, **fields):
        at = clock.now() - days_ago * clock.DAY
        Event.objects.create(recommender=recommender, at=at, kind=kind, visitor=visitor, **fields)

    return add


def test_health(add, recommender, products):
    def codes():
        return [problem.code for problem in health_of(recommender.pk).problems]

    assert codes() == ["no_runs", "no_refit", "no_events"]
    add(Kind.CLICK, anchor="1", item="2")
    assert health_of(recommender.pk).events_waiting == 1
    recency.bootstrap()
    recency.run()
    assert '"ok": true' in command("health")
    Run.objects.update(started_at=timezone.now() - timedelta(hours=3))
    Run.objects.create(recommender=recommender).finish("disk full")
    assert codes() == ["no_runs", "run_failed"]
    with pytest.raises(CommandError, match="disk full"):
        command("health")


@pytest.mark.parametrize(
    ("intervals", "silence", "stopped"),
    [
        ([1] * 30, 5, False),
        ([1] * 30, 12, True),
        ([1] * 30 + [900, 1, 1], 12, True),
        ([60] * 30, 130, False),
        ([60] * 30, 140, True),
        ([60] * 30 + [1] * 8, 50, False),
        ([1440] * 7, 1500, False),
        ([1, 1], 50, False),
    ],
)
def test_runs_are_overdue_by_the_pace_that_they_have_had(recommender, intervals, silence, stopped):
    start = timezone.now() - timedelta(minutes=sum(intervals) + silence)
    for minutes in accumulate([0, *intervals]):
        recommender.runs.create(status="done", started_at=start + timedelta(minutes=minutes))
    codes = [problem.code for problem in health_of(recommender.pk).problems]
    assert ("no_runs" in codes) == stopped
