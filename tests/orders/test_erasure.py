"""An erasure is retried until it is done, and nothing brings the person back."""

from dataclasses import replace

import pytest
from django.apps import apps
from django.contrib.auth.models import User
from django.db import connection

import recency
from recency.core import clock
from recency.jobs.nightly.nightly import expire_events
from recency.models import CustomerTie, ErasedCustomer, Event
from recency.models.ledger import InboxItem, LedgerLine
from recency.orders import inbox
from recency.shoppers.customers import tie
from tests.orders.making import lock_is_busy, order, problems, read, read_at_night, stored, together
from tests.serving.making import did


def is_stored(text):
    models = apps.get_app_config("recency").get_models()
    return text in repr([list(model.objects.values_list()) for model in models])


def without(table):
    def refuse(execute, sql, *rest):
        return execute(sql.replace(table, "gone"), *rest)

    return connection.execute_wrapper(refuse)


@pytest.fixture
def ann(table):
    user = User.objects.create_user("ann", pk=987654)
    tie({"her-browser": "987654"})
    did("her-browser", 1)
    table["her-order"] = order("her-order", 7, customer=user.pk)
    read()
    assert all(map(is_stored, HERS))
    return user


HERS = "'987654'", "her-browser", "her-order"


@pytest.mark.logs_errors
@pytest.mark.django_db(transaction=True)
@pytest.mark.parametrize("unavailable", ["recency_event", "recency_"])
def test_an_erasure_outlives_an_unavailable_table(ann, unavailable):
    with without(unavailable):
        ann.delete()
    assert not User.objects.exists()
    if unavailable == "recency_event":
        assert "gone" in problems()["erasure_overdue"]
    assert read_at_night().money == 10
    assert not any(map(is_stored, HERS))
    assert "erasure_overdue" not in problems()


def test_health_shows_an_erasure_that_no_run_has_done(ann, monkeypatch):
    with lock_is_busy():
        ann.delete()
    assert "erasure_overdue" not in problems()
    later = clock.now() + 3 * clock.HOUR
    monkeypatch.setattr(clock, "now", lambda: later)
    assert "overdue: 1" in problems()["erasure_overdue"]


@pytest.mark.django_db(transaction=True)
def test_a_run_that_reads_their_order_at_that_moment_does_not_undo_it(products, settings):
    def hook(recommender, since):
        yield order(1, 7, customer="ann")
        together(lambda: recency.forget_customer("ann"))

    settings.RECENCY_ORDERS = hook
    assert (read().money, is_stored("ann'")) == (10, False)


@pytest.mark.parametrize("waits", [False, True])
def test_a_later_order_is_the_customers_again(ann, table, waits):
    if waits:
        with lock_is_busy():
            inbox.add_erasure("", str(ann.pk), wait=False)
            recency.update_order(order("new", 8, days_ago=0, customer=ann))
    else:
        recency.forget_customer(ann)
    table["newer"] = order("newer", 8, days_ago=0, customer=ann)
    read_at_night()
    assert (stored("her-order").customer, stored("newer").customer) == ("", "987654")
    assert not waits or stored("new").customer == "987654"


def test_the_hook_does_not_put_a_customer_back_on_an_erased_browsers_order(table, rf):
    request = rf.post("/")
    request.COOKIES["recency_visitor"] = "a" * 32
    recency.record_purchase(request, [7], order=1)
    table[1] = order(1, 7, days_ago=0, customer="ann")
    read()
    recency.forget_visitor("a" * 32)
    read()
    assert not is_stored("ann'")


@pytest.mark.logs_errors
def test_it_takes_the_person_off_an_order_that_waits(products, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(inbox, "book", lambda *_: 1 / 0)
        recency.update_order(order(1, 7, customer="ann"))
        recency.forget_customer("ann")
        assert (InboxItem.objects.count(), is_stored("ann'")) == (1, False)
    assert (read().money, is_stored("ann'")) == (10, False)


def test_the_same_file_again_does_not_undo_it(products, tmp_path):
    (file := tmp_path / "log.csv").write_text(
        "timestamp,visitor,item,kind,order_id,price\n"
        "2026-03-01,ann@example.com,7,view,,\n"
        "2026-03-01,ann@example.com,7,purchase,1,10\n"
    )
    recency.import_events(file)
    assert recency.forget_visitor("ann@example.com") == 2
    recency.import_events(file)
    assert not Event.objects.exclude(visitor="").exists()
    assert (stored(1).imported_visitor, stored(1).lines.count()) == ("", 1)


def test_a_visitor_is_not_taken_for_the_customer_with_that_key(table):
    recency.forget_visitor("42")
    table[1] = order(1, 7, customer=42)
    read()
    assert stored(1).customer == "42"


@pytest.mark.logs_errors
def test_the_log_says_when_a_deleted_users_key_is_unknown(db, settings, caplog):
    settings.RECENCY_CUSTOMER = lambda request: request.session.get("number")
    User.objects.create_user("ann", pk=5).delete()
    assert "No customer was erased for User 5" in caplog.text


def test_ties_and_buyers_expire_with_their_events(table, settings):
    settings.RECENCY_RETENTION_DAYS = 30
    tie({"gone": "ann", "active": "ann"})
    CustomerTie.objects.update(tied_at=clock.now() - 40 * clock.DAY)
    tie({"fresh": "ann"})
    did("gone", 1, ago=40 * 86_400)
    did("active", 1)
    table[1] = order(1, 7, days_ago=40, customer="ann")
    recency.run()
    assert expire_events() == 2
    assert set(CustomerTie.objects.values_list("visitor", flat=True)) == {"active", "fresh"}
    table[1] = replace(table[1], customer="bob")
    assert (read_at_night().money, stored(1).customer) == (10, "")


@pytest.mark.parametrize("visitor", [None, "", "a\0", "a" * 256, "\ud800"], ids=ascii)
def test_an_id_that_no_row_can_have_leaves_nothing_to_retry(db, visitor):
    assert recency.forget_visitor(visitor) == 0
    inbox.empty()
    assert not ErasedCustomer.objects.exists()


@pytest.mark.logs_errors
def test_an_erasure_that_cannot_be_stored_says_so(ann, caplog):
    with without("recency_"), pytest.raises(recency.RecencyError, match="could not be stored"):
        recency.forget_customer(ann)
    assert "recency.forget_customer('987654')" in caplog.text


def test_the_last_user_with_an_address_takes_what_was_imported_under_it(products, tmp_path):
    file = tmp_path / "orders.csv"
    file.write_text("order_id,date,visitor,sku,price\n1,2026-03-01,ann@example.com,7,10\n")
    recency.import_events(file)
    old, new = (User.objects.create_user(name, "Ann@example.com") for name in ("old", "new"))
    old.delete()
    assert not stored(1).erased
    new.delete()
    assert (stored(1).erased, Event.objects.count()) == (True, 0)


def test_purchases_that_no_run_has_booked_lose_their_events_and_keep_their_credit(products):
    did("guest", ("click", 3), ("purchase", 3))
    Event.objects.filter(kind=2).update(position=1, anchor="1")
    Event.objects.filter(kind=4).update(price=50_000)
    assert recency.forget_visitor("guest") == 2
    assert (Event.objects.count(), is_stored("guest")) == (0, False)
    assert list(LedgerLine.objects.values_list("amount", "placement")) == [(50_000, "related")]
