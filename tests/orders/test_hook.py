"""The hook's orders are the books."""

import re
from dataclasses import replace
from datetime import UTC, timedelta
from uuid import uuid4

import pytest
from django.contrib.auth.models import Group, User
from django.utils import timezone

import recency
from recency.core import clock
from recency.models import DailyRevenue, Event, LedgerOrder
from tests.orders.making import (
    hook_with_a_cursor,
    lock_is_busy,
    order,
    problems,
    read,
    read_at_night,
    stored,
    together,
)
from tests.serving.making import shown
from tests.shop.models import OrderLine, Product


@pytest.mark.django_db(transaction=True)
def test_a_hook_may_hold_a_cursor_while_the_shop_writes(products, settings, monkeypatch):
    OrderLine.objects.bulk_create(OrderLine(order=n, product_id=1) for n in range(40))

    def hook(*arguments):
        for one in hook_with_a_cursor(*arguments):
            together(lambda: Product.objects.filter(pk=2).update(name=uuid4().hex))
            yield one

    settings.RECENCY_ORDERS = hook
    monkeypatch.setattr("recency.orders.shop._AT_ONCE", 7)
    assert read().orders == 40


def test_a_run_reads_an_order_that_was_committed_up_to_two_hours_late(table):
    read()
    table |= {1: order(1, 1, days_ago=1.9 / 24), 2: order(2, 2, days_ago=2.1 / 24)}
    assert (read().orders, read_at_night().orders) == (1, 2)


@pytest.mark.django_db(transaction=True)
@pytest.mark.parametrize("was_booked", [False, True])
def test_a_reading_does_not_undo_an_update_that_came_meanwhile(products, settings, was_booked):
    """Nor one that only confirms what the ledger had."""
    sold = order(1, 1)
    if was_booked:
        recency.update_order(replace(sold, lines=[]))

    def hook(recommender, since):
        yield sold
        together(lambda: recency.update_order(replace(sold, lines=[])))

    settings.RECENCY_ORDERS = hook
    assert read().orders == 0


def test_an_update_that_waited_does_not_undo_a_later_reading(table):
    table[1] = order(1)
    with lock_is_busy():
        recency.update_order(order(1, 1))
    assert read().orders == 0


@pytest.mark.django_db(transaction=True)
def test_a_thank_you_page_during_a_reading_does_not_outdate_it(products, settings):
    sold = order(1, 1)
    recency.update_order(sold)

    def hook(recommender, since):
        together(lambda: recency.record_purchase(None, [1], order=1, customer="ann"))
        yield replace(sold, lines=[])

    settings.RECENCY_ORDERS = hook
    assert read().orders == 0


class Fragile:
    """A hook that raises at one of its orders."""

    def __init__(self, *orders):
        self.orders, self.breaks_at = {one.key: one for one in orders}, None

    def __call__(self, recommender, since):
        for one in self.orders.values():
            if since is None or one.at >= since:
                if one.key == self.breaks_at:
                    list(Product.objects.raw("SELECT id FROM no_such_table"))
                yield one


@pytest.mark.logs_errors
@pytest.mark.django_db(transaction=True)
def test_the_nights_failure_stands_until_as_far_back_is_read(products, settings, monkeypatch):
    hook = settings.RECENCY_ORDERS = Fragile(order(1, 1, days_ago=9), order(2, 2, days_ago=119))
    assert read().orders == 2
    hook.orders = {key: replace(one, lines=[]) for key, one in hook.orders.items()}
    hook.breaks_at = 2
    assert read_at_night().orders == 1

    later = clock.now() + 3 * clock.DAY
    monkeypatch.setattr(clock, "now", lambda: later)
    hook.orders[3] = order(3, 3, days_ago=0)
    assert read().orders == 2
    assert "no_such_table" in problems()["orders_failed"]
    assert "nightly job" in problems()["orders_failed"]
    hook.breaks_at = 3
    hook.orders[3] = order(3, 3, days_ago=-3)
    read()
    hook.breaks_at = None
    read()
    assert "orders_failed" in problems()
    read_at_night()
    assert (stored(2).lines.count(), "orders_failed" in problems()) == (0, False)


@pytest.mark.logs_errors
def test_a_rebuilds_failure_outlasts_the_night(products, settings):
    hook = settings.RECENCY_ORDERS = Fragile(order(1, 1, days_ago=200))
    read()
    hook.breaks_at = 1
    read(None)
    read_at_night()
    assert "--rebuild" in problems()["orders_failed"]
    hook.breaks_at = None
    read(None)
    assert "orders_failed" not in problems()


def test_health_names_an_order_that_the_night_no_longer_gets(table):
    table |= {key: order(key, 1, days_ago=5) for key in ("A-1", "A-2", "A-3")}
    table |= {"old": order("old", 1, days_ago=200), "void": order("void")}
    read()
    recency.update_order(order("till", 1))
    for key in ("A-1", "A-2", "old", "void"):
        del table[key]
    read()
    assert "orders_missing" not in problems()
    read_at_night()
    said = problems()["orders_missing"]
    assert [key for key in ("A-1", "A-2", "A-3", "old", "void", "till") if f"{key} (" in said] == [
        "A-1",
        "A-2",
    ]
    recency.update_order(order("A-1", days_ago=5))
    assert "A-1" not in problems()["orders_missing"]
    table["A-2"] = order("A-2", 1, days_ago=5)
    read_at_night()
    assert "orders_missing" not in problems()


def test_health_names_a_recorded_order_that_the_hook_has_not_given(table):
    for key in ("failed", "paid"):
        recency.record_purchase(None, [1], order=key, customer="ann")
    table["paid"] = order("paid", 1, days_ago=0)
    read()
    recency.record_purchase(None, [1], order="just now", customer="ann")
    assert re.search(r"them: failed \([-\d]+\)\.", problems()["unknown_orders"])
    recency.update_order(order("failed", days_ago=0))
    assert "unknown_orders" not in problems()


@pytest.mark.parametrize("refund", [{"quantity": -1, "price": 5}, {"price": "-5"}, {"total": -0.5}])
def test_a_negative_line_is_told_how_to_give_a_refund(table, refund):
    table[1] = replace(order(1), lines=[{"product": 1, **refund}])
    read()
    assert "after a refund give what is left" in problems()["orders_flawed"]


def bought_by(customer):
    return shown(placement="buy-again", customer=customer)


@pytest.mark.parametrize("heir", ["bob", None])
def test_the_shops_word_on_the_buyer_wins(table, client, settings, heir):
    settings.RECENCY_API_TOKEN = token = "t" * 20
    event = {"kind": "purchase", "item": 7, "order": 1, "visitor": "hers", "customer": "ann"}

    def thank_you():
        headers = {"Authorization": f"Bearer {token}"}
        client.post(
            "/recency/api/events/", {"events": [event]}, "application/json", headers=headers
        )

    thank_you()
    table[1] = order(1, 7, days_ago=0, customer="ann")
    read()
    assert (bought_by("ann"), stored(1).visitor) == ([7], "hers")
    table[1] = replace(table[1], customer=heir)
    read()
    thank_you()
    assert (bought_by("ann"), bought_by("bob")) == ([], [7] if heir else [])
    assert Event.objects.get().visitor == ("customer:bob" if heir else "")


def test_a_hook_that_never_names_a_customer_leaves_the_recorded_one(table):
    recency.record_purchase(None, [7], order=1, customer="ann")
    table[1] = order(1, 7, days_ago=0)
    read()
    read()
    assert bought_by("ann") == [7]


def test_orders_follow_a_merge_that_deletes_the_old_account_first(table):
    old, new = (User.objects.create_user(name) for name in ("old", "new"))
    table[1] = order(1, 7, customer=old.pk)
    read()
    old.delete()
    read_at_night()
    assert stored(1).erased
    table[1] = replace(table[1], customer=new)
    read_at_night()
    assert bought_by(new) == [7]


def test_the_first_visitor_keeps_an_order(products, rf):
    for secret in ("a" * 32, "b" * 32):
        request = rf.get("/")
        request.COOKIES["recency_visitor"] = secret
        recency.record_purchase(request, [7], order=1)
    assert stored(1).visitor == Event.objects.get().visitor == "a" * 32


def test_an_order_whose_customer_is_refused_keeps_its_money(table):
    table[1] = order(1, 7, customer=Group.objects.create(name="No user"))
    assert (read().money, stored(1).customer) == (10, "")
    assert "auth.Group" in problems()["orders_flawed"]


def test_reading_unchanged_orders_again_changes_no_row(table):
    table[1] = order(1, 7, 8, customer="ann", discount="0.01")
    read()
    before = list(LedgerOrder.objects.values("stated_at", "lines"))
    read_at_night()
    assert list(LedgerOrder.objects.values("stated_at", "lines")) == before


def test_the_sums_follow_a_change_of_time_zone(products, settings):
    evening = (timezone.now() - timedelta(5)).replace(hour=23)
    recency.update_order(replace(order(1, 7), at=evening.replace(tzinfo=UTC)))
    read()
    settings.TIME_ZONE = "Asia/Tokyo"
    read()
    days = DailyRevenue.objects.values_list("day", "orders")
    assert list(days) == [(evening.date() + timedelta(1), 1)]
