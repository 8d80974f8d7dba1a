"""The shop only inserts into the inbox, and never waits or fails for the ledger."""

from contextlib import contextmanager
from threading import Event as Flag

import pytest
from django.contrib.auth.models import User
from django.db import connection, transaction
from django.test.utils import CaptureQueriesContext

import recency
from recency.models import Event, LedgerOrder, Progress
from recency.models.ledger import InboxItem
from recency.orders import inbox
from recency.storage import lock
from recency.storage.commits import lock_progress
from tests.orders.making import (
    lock_is_busy,
    needs_a_server,
    order,
    problems,
    read,
    stored,
    together,
    totals,
)
from tests.serving.making import did

really_commits = pytest.mark.django_db(transaction=True)


@really_commits
def test_in_the_shops_transaction_we_only_insert_and_it_shows_at_the_commit(products):
    did("v", 1)
    user = User.objects.create_user("ann")
    with transaction.atomic():
        with CaptureQueriesContext(connection) as queries:
            recency.update_order(order(1, 1))
            recency.record_purchase(None, [2], order=2)
            assert recency.forget_visitor("v") == 1
            user.delete()
        assert not LedgerOrder.objects.exists()
    ours = [one["sql"] for one in queries if "recency_" in one["sql"]]
    writes = [sql for sql in ours if not sql.startswith("SELECT") or "FOR UPDATE" in sql]
    assert [sql.split()[0] for sql in writes] == ["INSERT"] * 4
    assert all("recency_inboxitem" in sql for sql in writes)
    assert (LedgerOrder.objects.count(), InboxItem.objects.count()) == (2, 0)
    assert not Event.objects.filter(visitor="v").exists()


@really_commits
def test_what_the_shop_rolls_back_never_happened(products):
    did("v", 1)
    with transaction.atomic():
        recency.update_order(order(1, 1))
        recency.forget_visitor("v")
        transaction.set_rollback(True)
    assert (read().orders, Event.objects.count()) == (0, 1)


def test_in_a_test_case_all_is_done_at_once_even_in_a_views_transaction(products):
    user = User.objects.create_user("ann")
    with transaction.atomic():
        recency.update_order(order(1, 1, customer=user))
        assert stored(1).customer == str(user.pk)
        user.delete()
    assert stored(1).erased


def test_a_run_learns_and_sums_what_waits(products):
    recency.update_order(order(1, 1))
    with lock_is_busy():
        recency.record_purchase(None, {"product": 2, "price": 5}, order=2)
    assert InboxItem.objects.count() == 1
    assert recency.run().events_applied == 2
    assert (totals().sales.money, InboxItem.objects.count()) == (15, 0)


def while_held(hold, job):
    """Does the job while another connection is inside ``hold``, and fails if it waits for that."""
    held, done = Flag(), Flag()

    def holder():
        with hold():
            held.set()
            assert done.wait(15)

    def other():
        assert held.wait(15)
        try:
            return job()
        finally:
            done.set()

    return together(holder, other)[1]


@needs_a_server
@really_commits
def test_nothing_waits_for_the_lock_and_its_holder_empties_the_inbox(products):
    user = User.objects.create_user("ann")
    recency.update_order(order(1, 1, customer=user))

    def shop():
        recency.update_order(order(2, 2))
        recency.record_purchase(None, [3], order=3)
        user.delete()
        return InboxItem.objects.count()

    assert while_held(inbox.writing_ledger, shop) == 3
    assert (LedgerOrder.objects.count(), stored(1).erased) == (3, True)
    assert not InboxItem.objects.exists()


@needs_a_server
@really_commits
def test_deleting_a_user_does_not_wait_for_a_run_that_commits(products, recommender):
    user = User.objects.create_user("ann")
    recency.update_order(order(1, 1, customer=user))
    assert Progress.objects.exists()

    @contextmanager
    def committing():
        with transaction.atomic():
            lock_progress(recommender.pk)
            yield

    while_held(committing, user.delete)
    assert InboxItem.objects.get().failure == ""
    read()
    assert stored(1).erased


@needs_a_server
@really_commits
def test_one_checkout_does_not_wait_for_anothers_open_transaction(products):
    @contextmanager
    def checkout():
        with transaction.atomic():
            recency.update_order(order(1, 1))
            yield

    def others():
        with transaction.atomic():
            for key in range(1, 9):
                recency.update_order(order(key, 2))
        return LedgerOrder.objects.count()

    assert while_held(checkout, others) == 8


@pytest.mark.logs_errors
def test_an_order_that_fails_holds_up_no_other_and_never_undoes_a_later_word(products, monkeypatch):
    book = inbox.book

    def book_but_product_1(owner, entries):
        assert all(line.item != "1" for entry in entries for line in entry.lines), "out of order"
        book(owner, entries)

    with monkeypatch.context() as patch:
        patch.setattr(inbox, "book", book_but_product_1)
        with lock_is_busy():
            for key in (1, 2):
                recency.update_order(order(key, 1))
            recency.update_order(order(3, 3))
        assert read().orders == 1
        assert "booked: 2" in problems()["orders_overdue"]
        assert "out of order" in problems()["orders_overdue"]
        recency.update_order(order(1))
    assert (read().orders, "orders_overdue" in problems()) == (2, False)


@pytest.mark.logs_errors
def test_an_unavailable_database_of_ours_fails_no_update(products, caplog):
    def refuse(execute, sql, *rest):
        return execute(sql.replace("recency_", "gone_"), *rest)

    with connection.execute_wrapper(refuse):
        recency.update_order(order(1, 1))
    assert "Could not update an order" in caplog.text
    assert not LedgerOrder.objects.exists()


def test_an_unknown_recommender_is_refused(products):
    with pytest.raises(recency.RecencyError, match="no recommender"):
        recency.update_order(order(1, 1), recommender="outlet")


@pytest.mark.skipif(connection.vendor != "sqlite", reason="only SQLite has a single writer")
@really_commits
def test_batch_after_batch_leaves_sqlite_to_the_shop_now_and_then(monkeypatch):
    now, pauses = [1e9], []
    monkeypatch.setattr(lock, "_turn", lock._Turn())
    monkeypatch.setattr(lock, "monotonic", lambda: now[0])
    monkeypatch.setattr(lock, "sleep", pauses.append)
    for _ in range(7):
        with lock.ledger_lock():
            now[0] += 0.2
    assert len(pauses) == 2
