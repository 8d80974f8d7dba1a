from datetime import timedelta

import pytest
from django.db.models import Sum
from django.utils import timezone

import recency
from recency import tasks
from recency.jobs.run.run import turn_to_run
from recency.jobs.run_records import fold_old_runs
from recency.models import Run
from tests.making import command

pytestmark = pytest.mark.django_db


def test_old_runs_are_added_up_by_the_hour_and_failures_apart(recommender, admin_client):
    start = timezone.now().replace(minute=0) - timedelta(hours=5)
    for minute in range(181):
        fold_old_runs(recommender)
        recommender.runs.create(
            started_at=start + timedelta(minutes=minute),
            duration=timedelta(seconds=1),
            events_applied=minute,
            **{"status": "failed", "error": "disk full"}
            if minute in (70, 71)
            else {"status": "done"},
        )
    rows = list(Run.objects.order_by("pk").values_list("folded", "error"))
    assert rows == [(60, ""), (10, ""), (2, "disk full"), (48, ""), *[(1, "")] * 61]
    sums = Run.objects.aggregate(Sum("events_applied"), Sum("duration"))
    assert list(sums.values()) == [sum(range(181)), timedelta(seconds=181)]
    assert "48 runs of this hour" in admin_client.get("/admin/recency/run/").text


def test_a_scheduled_run_gives_way_to_one_that_is_under_way(recommender):
    recency.configure(recommender="other")
    with turn_to_run("default") as free:
        assert free
        assert "Another run is under way" in command("run")
        tasks.run("default")
        assert not Run.objects.exists()
        tasks.run("other")
    tasks.run("default")
    assert Run.objects.filter(status="done").count() == 2


def test_a_run_that_nobody_takes_expires_when_the_next_is_due(recommender, monkeypatch):
    entry = recency.beat_schedule(every=timedelta(minutes=2))["recency-run"]
    assert entry["options"] == {"expires": 120, "expire_seconds": 120}
    sent = []
    monkeypatch.setattr(tasks.run, "apply_async", lambda *args, **options: sent.append(options))
    tasks.run.push_request(expires="2030-01-01T00:00:00+00:00")
    try:
        tasks.run.run()
    finally:
        tasks.run.pop_request()
    assert sent == [{"expires": "2030-01-01T00:00:00+00:00"}]
