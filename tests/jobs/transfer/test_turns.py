"""An import beside the shop's other work."""

from concurrent.futures import ThreadPoolExecutor

import pytest
from django.contrib.auth.models import User
from django.db import connection, transaction

import recency
from recency.jobs.transfer import importing
from recency.jobs.transfer.storing import EventStore
from recency.models import ErasedCustomer, Event, LedgerOrder
from recency.models.imports import Import
from tests.jobs.transfer.making import give
from tests.making import command, log, write_log

pytestmark = pytest.mark.django_db(transaction=True)


@pytest.fixture
def file(tmp_path, monkeypatch, recommender):
    """Of several batches, with equal lines in all of them."""
    monkeypatch.setattr("recency.files.events._BATCH", 10)
    return write_log(tmp_path / "log.csv", [(n % 7, "v", "A", "view", "") for n in range(100)])


def together(*jobs):
    with ThreadPoolExecutor(len(jobs)) as pool:
        return list(pool.map(lambda job: (job(), connection.close())[0], jobs))


def after_each_batch(monkeypatch, step):
    add, done = EventStore.add, []

    def add_and_step(*arguments):
        add(*arguments)
        done.append(None)
        step(len(done))

    monkeypatch.setattr(EventStore, "add", add_and_step)


def test_an_import_that_was_stopped_is_completed_by_the_next(file, monkeypatch):
    def stop(batches):
        if batches == 3:
            raise KeyboardInterrupt

    after_each_batch(monkeypatch, stop)
    with pytest.raises(KeyboardInterrupt):
        recency.import_events(file)
    left = Event.objects.count()
    assert (left, "Not finished" in command("import", "--list")) == (20, True)
    assert recency.import_events(file).imported == 100 - left
    times = Event.objects.order_by("pk").values_list("at", flat=True)
    assert [(at - times[0]) // 10**6 for at in times] == [n % 7 for n in range(100)]


def test_a_replacement_that_was_stopped_is_undone_with_what_it_replaced(file, monkeypatch):
    def stop(batches):
        if batches == 13:
            raise KeyboardInterrupt

    after_each_batch(monkeypatch, stop)
    recency.import_events(file)
    with pytest.raises(KeyboardInterrupt):
        recency.import_events(file, kind="cart")
    assert recency.undo_import(Import.objects.latest("pk").pk) == 120
    assert not Event.objects.exists()


def test_an_import_stops_when_it_is_undone(file, monkeypatch):
    def undo(batches):
        if batches == 3:
            recency.undo_import(Import.objects.get().pk)

    after_each_batch(monkeypatch, undo)
    assert "it has stopped" in str(recency.import_events(file).notes)
    assert (Event.objects.count(), Import.objects.get().status) == (0, "undone")


def test_imports_that_take_turns_store_each_line_once(file):
    reports = together(*[lambda: recency.import_events(file)] * 3)
    assert sum(report.imported for report in reports) == Event.objects.count() == 100


@pytest.mark.skipif(connection.vendor != "sqlite", reason="only SQLite has a single writer")
def test_a_shop_writes_between_the_turns(file, monkeypatch):
    def write(*_):
        together(lambda: log([(0, "shopper", "B", "view", "")]))

    monkeypatch.setattr("recency.storage.lock._TURN", 0)
    monkeypatch.setattr("recency.storage.lock.sleep", write)
    assert recency.import_events(file, on_read=write).imported == 100
    items = "".join(Event.objects.order_by("pk").values_list("item", flat=True))
    assert items.count("AB") >= 4


def test_a_run_and_a_change_of_tuning_go_between_an_imports_batches(file, monkeypatch):
    log([(0, "", "B", "click", "A")])
    turn, runs = importing.writing_ledger, []

    def others():
        recency.configure(exploration=0.1)
        return recency.run()

    def after_the_others():
        if Event.objects.count() == 21:
            runs.extend(together(others))
        return turn()

    monkeypatch.setattr(importing, "writing_ledger", after_the_others)
    assert recency.import_events(file).imported == 100
    assert [run.events_applied for run in (*runs, recency.run())] == [21, 80]


@pytest.mark.skipif(connection.vendor == "sqlite", reason="needs PostgreSQL or MariaDB")
def test_the_shop_does_not_wait_for_an_import(file, monkeypatch):
    user = User.objects.create(username="ann")

    def shop():
        with transaction.atomic():
            give(1, 5, "B")
            user.delete()

    def in_the_first_batch(batches):
        if batches == 1:
            together(shop)  # It would never return if it waited.
        if batches == 2:
            assert (LedgerOrder.objects.count(), ErasedCustomer.objects.count()) == (1, 1)

    after_each_batch(monkeypatch, in_the_first_batch)
    assert recency.import_events(file).imported == 100
