import threading
from functools import partial

import pytest
from django.db import Error, connection, transaction
from django.db.models import Sum

import recency
from recency.jobs.run.learning import Learning
from recency.jobs.run.run import run_in_shards, run_shard
from recency.models import Event, Run
from tests.core.making import click_rows
from tests.faults.conftest import same
from tests.jobs.run.making import with_orders
from tests.making import PAPER, browsing, exported, log, write_log
from tests.orders.making import needs_a_server, together
from tests.processes import environment, python
from tests.tracking.conftest import Shopper

pytestmark = pytest.mark.django_db(transaction=True)


def killed(*arguments):
    return int(python("-m", "tests.faults.killer", *arguments, env=environment()))


@pytest.mark.parametrize("job", ["run", "shards", "steps"])
def test_sigkill_during_a_run(twins, job):
    assert killed(job) > 8
    assert same()
    assert recency.run().events_applied == 0
    assert not Run.objects.filter(status="running").exists()


@pytest.mark.parametrize(
    ("job", "calmly"), [("refit", recency.bootstrap), ("rebuild", recency.rebuild)]
)
def test_sigkill_during_a_refit_or_a_rebuild(twins, job, calmly):
    recency.run()
    calmly(recommender="calm")
    assert killed(job) > 5
    assert same()


def test_sigkill_during_an_import(tmp_path):
    rows = browsing(300)
    files = [write_log(tmp_path / f"{n}.csv", rows[n::3]) for n in range(3)]
    assert killed("import", *files) > 4
    assert Event.objects.count() == len(rows)


def test_runs_at_once(twins):
    runs = together(*[recency.run] * 4)
    assert sum(run.events_applied > 0 for run in runs) == 1
    assert same()


@pytest.mark.parametrize("other", [recency.bootstrap, recency.rebuild])
def test_a_run_during_a_refit_or_a_rebuild(twins, other):
    for name in ("calm", "default"):
        recency.configure(recommender=name, spread=False)  # Or the order of the two would matter.
        recency.rebuild(recommender=name)
    other(recommender="calm")
    together(other, recency.run)
    assert same()


def test_shards_at_once_and_each_twice(monkeypatch):
    monkeypatch.setattr("recency.storage.events._WINDOW", 500)
    rows = with_orders(browsing(1000, products=600))
    for part in (rows[: len(rows) // 2], rows[len(rows) // 2 :]):
        for name in ("calm", "default"):
            row = recency.configure(recommender=name)
            log(part, name)
        Event.objects.filter(kind=2).update(position=1)
        recency.run(recommender="calm")
        sent = []
        run_in_shards(row, 4, sent.append)
        while stage := [partial(run_shard, sent.pop(), sent.append) for _ in range(len(sent))]:
            together(*stage, *stage)
    assert same()


def test_imports_at_once(recommender, tmp_path):
    rows = browsing(300)
    file = write_log(tmp_path / "log.csv", rows)
    together(*[lambda: recency.import_events(file)] * 3)
    assert Event.objects.count() == len(rows)


@needs_a_server
def test_a_transaction_that_commits_late():
    recency.configure(**PAPER)
    written, go_on = threading.Event(), threading.Event()

    def slow():
        with transaction.atomic():
            log(click_rows([("slow", "B")]))
            written.set()
            go_on.wait(60)

    def quick():
        written.wait(60)
        log(click_rows([("quick", "B")]))
        try:
            return recency.run().events_applied
        finally:
            go_on.set()

    assert together(slow, quick)[1] == 1
    assert Event.objects.first().anchor == "slow"
    assert [recency.run().events_applied for _ in range(2)] == [1, 0]
    assert exported() == {"slow": {"B": 1}, "quick": {"B": 1}}


@needs_a_server
def test_the_connection_drops_in_the_middle_of_the_commit(twins, monkeypatch):
    write = Learning.store
    ask, end = {
        "postgresql": ("SELECT pg_backend_pid()", "SELECT pg_terminate_backend(%s, 5000)"),
        "mysql": ("SELECT CONNECTION_ID()", "KILL CONNECTION %s"),
    }[connection.vendor]

    def write_and_lose_the_connection(*args):
        write(*args)
        with connection.cursor() as cursor:
            cursor.execute(ask)
            own = cursor.fetchone()
        together(lambda: connection.cursor().execute(end, own))

    with monkeypatch.context() as patch:
        patch.setattr(Learning, "store", write_and_lose_the_connection)
        with pytest.raises(Error):
            recency.run()
    assert Run.objects.first().status == "failed"
    recency.run()
    assert same()


def test_beacons_during_runs_are_all_stored_and_applied(products):
    token, done = recency.recommend(1).token, threading.Event()
    log(browsing(3000, products=200))
    imported = Event.objects.count()

    def runs():
        for _ in range(4):
            recency.run()
        recency.rebuild()
        done.set()

    def shoppers(group):
        statuses = []
        while len(statuses) < 20 or (not done.is_set() and len(statuses) < 250):
            shopper = Shopper(f"10.0.{group}.{len(statuses)}")
            statuses.append(shopper.report("click", token, 1).status_code)
        return statuses

    _, *groups = together(runs, *(lambda n=n: shoppers(n) for n in range(3)))
    statuses = [status for group in groups for status in group]
    assert set(statuses) == {204}
    recency.run()
    applied = Run.objects.filter(kind="run").aggregate(events=Sum("events_applied"))["events"]
    assert applied == Event.objects.count() == imported + len(statuses)
