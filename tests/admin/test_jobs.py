from datetime import timedelta
from types import SimpleNamespace

import pytest
from django.utils import timezone

from recency.jobs.queue import dispatch
from recency.jobs.queue.worker import perform
from recency.models import Job, Recommender, Run
from tests.admin.conftest import ADMIN
from tests.making import command


def press(client, recommender, kind):
    return client.post(f"{ADMIN}recommender/{recommender.pk}/start/{kind}/", {"confirmed": ""}).url


def age(**time):
    Job.objects.update(heard_at=timezone.now() - timedelta(**time))


@pytest.fixture
def with_celery(monkeypatch):
    """A project with a broker. Nothing is sent to it, as the test's transaction never commits."""
    app = SimpleNamespace(conf=SimpleNamespace(broker_url="memory://"))
    monkeypatch.setattr(dispatch, "current_app", app)


@pytest.mark.parametrize(
    ("kind", "text"),
    [
        ("run", "Done"),
        ("refit", "Done"),
        ("rebuild", "Done"),
        pytest.param("tune", "surely better", marks=pytest.mark.slow),
        pytest.param("pace", "with a run every 60 minutes", marks=pytest.mark.slow),
    ],
)
@pytest.mark.slow
def test_a_job_is_done_once_and_shows_its_result(busy_shop, admin_client, with_celery, kind, text):
    job_page = press(admin_client, busy_shop, kind)
    assert "Waiting for a worker" in admin_client.get(job_page).text
    runs = Run.objects.count()
    for _ in range(2):
        perform(Job.objects.get().pk)
    response = admin_client.get(job_page)
    assert text in response.text
    assert "Refresh" not in response
    assert Run.objects.count() == runs + (text == "Done")


def test_a_job_that_fails_says_why(recommender, admin_client):
    job_page = press(admin_client, recommender, "tune")
    perform(Job.objects.get().pk)
    assert "too short to replay" in admin_client.get(job_page).text


def test_a_busy_worker_is_not_taken_for_a_missing_one(recommender, admin_client, with_celery):
    job_page = press(admin_client, recommender, "run")
    age(minutes=1)
    assert "check that a Celery worker" in admin_client.get(job_page).text
    Job.objects.create(recommender=recommender, kind="tune", status="running")
    page = admin_client.get(job_page).text
    assert "Other work is under way" in page
    assert "check that a Celery worker" not in page


def test_without_celery_the_next_run_takes_up_its_own_jobs(busy_shop, admin_client):
    job_page = press(admin_client, busy_shop, "refit")
    assert press(admin_client, busy_shop, "refit") == job_page
    press(admin_client, Recommender.objects.create(name="other"), "refit")
    assert "next scheduled run" in admin_client.get(job_page).text
    assert "Refit the baseline" in command("run")
    assert list(Job.objects.order_by("pk").values_list("status", flat=True)) == ["done", "waiting"]


def test_a_job_of_long_ago_is_not_taken_up(recommender, admin_client):
    job_page = press(admin_client, recommender, "rebuild")
    age(days=3)
    command("run")
    assert "Nothing took this job up" in admin_client.get(job_page).text


def test_only_a_waiting_job_can_be_cancelled(recommender, admin_client):
    job_page = press(admin_client, recommender, "run")
    for status, remains in (("running", True), ("waiting", False)):
        Job.objects.update(status=status)
        admin_client.post(job_page, {"cancel": ""})
        assert Job.objects.exists() == remains


@pytest.mark.parametrize("kind", ["try", "check", "import"])
def test_a_job_that_needs_more_than_a_button_has_none(recommender, admin_client, kind):
    path = f"{ADMIN}recommender/{recommender.pk}/start/{kind}/"
    assert admin_client.post(path).status_code == 404
