from datetime import timedelta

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
