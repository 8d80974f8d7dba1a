"""A purchase with no key names the buyer of an order, and beside a hook does nothing else."""

import pytest
from django.db import connection
from django.test.utils import CaptureQueriesContext

import recency
from recency.core import clock
from recency.core.money import to_units
from recency.core.values import Kind
from recency.models import Event, Experiment, LedgerLine, LedgerOrder, Recommender
from recency.orders import keyless
from recency.reports.experiments import report_of
from recency.shoppers.customers import tie
from recency.storage import ledger
from tests.orders.making import order, problems, read, stored, totals

ANN, BOB = "a" * 32, "b" * 32


@pytest.fixture
def buy(rf, products):
    def buy(visitor, *pks, **fields):
        request = rf.post("/")
        request.COOKIES["recency_visitor"] = visitor
        recency.record_purchase(request, [{"product": pk, "price": 10} for pk in pks], **fields)

    return buy


def log(visitor, item, kind=Kind.PURCHASE, days_ago=0, **fields):
    at = clock.now() - int(days_ago * clock.DAY)
    same = {"recommender": Recommender.objects.named(), "kind": kind}
    Event.objects.create(**same, at=at, visitor=visitor, item=item, **fields)


@pytest.mark.parametrize("is_given", [True, False])
def test_one_that_is_cancelled_before_the_run_brings_nothing(table, buy, recommender, is_given):
    test = Experiment.objects.create(recommender=recommender, name="Test")
    log(ANN, "7", Kind.CLICK, position=1, experiment_id=test.pk, arm=1)
    buy(ANN, 7)
    if is_given:
        table[1] = order(1, days_ago=0)
    assert (totals().sales.orders, totals().whole.revenue) == (0, 0)
    assert report_of(test).treatment.sums.buyers == 0
    assert not Event.objects.filter(kind=Kind.PURCHASE, teaches=True).exists()


def test_one_that_the_browser_also_reports_gives_one_credited_order(table, buy):
    log(ANN, "7", Kind.CLICK, position=1, placement="new")
    buy(ANN, 7, 8)
    log(ANN, "7")
    log(ANN, "8")
    table[1] = order(1, 7, 8, days_ago=0, price=9)
    assert (totals().sales[:2], totals().by_placement["new"].money) == ((1, 2), 9)
    assert (LedgerOrder.objects.count(), stored(1).visitor) == (1, ANN)
    assert Event.objects.filter(kind=Kind.PURCHASE).count() == 2


def test_each_finds_its_own_order(table, buy):
    """Ann buys the same twice as a guest, and Bob is known by his login and has had a refund."""
    table["other"] = order("other", 7, days_ago=0, customer="eve")
    table["early"] = order("early", 5, days_ago=1.1 / 24)
    buy(BOB, 7, 8)
    tie({BOB: "bob"})
    table["bob"] = order("bob", 8, days_ago=0, customer="bob")
    for key in (1, 2):
        table[key] = order(key, 3, days_ago=key / 100)
        log(ANN, "3", days_ago=key / 100, price=1)
    buy("c" * 32, 5)
    assert read().orders == 5
    visitors = {key: stored(key).visitor for key in table}
    assert visitors == {"other": "", "early": "", "bob": BOB, 1: ANN, 2: ANN}


def test_a_customers_purchase_is_not_taken_for_another_customers_order(table):
    recency.record_purchase(None, [7], customer="ann")
    table[1] = order(1, 7, days_ago=0, customer="bob")
    read()
    assert stored(1).recorded_at is None


def test_adding_a_hook_counts_no_earlier_purchase_twice(products, settings):
    """Version 2 gave a purchase with no visitor a random key. The books begin after the oldest."""
    price = to_units(10)
    log(ANN, "1", days_ago=30, price=price)
    log(ANN, "2", days_ago=9, price=price)
    log("", "3", days_ago=5, price=price, order_key="0123456789abcdef" * 2)
    assert read().money == 30
    settings.RECENCY_ORDERS = lambda *_: [order(1, 2, days_ago=9), order(2, 3, 4, days_ago=5)]
    assert read().money == 10 + 10 + 20
    assert "no order: 1" in problems()["unmatched_purchases"]


def test_without_a_hook_it_is_a_sale_and_a_browsers_report_of_it_is_none(buy):
    buy(ANN, 7, 8)
    log(ANN, "7")
    buy(BOB, 7, 8)
    assert (read().orders, read().money) == (2, 40)


def test_it_gives_the_hooks_order_no_price(table, buy):
    buy(ANN, 7)
    table[1] = order(1, 7, days_ago=0, price=None)
    assert (read().money, stored(1).visitor) == (0, ANN)


def test_many_in_one_hour_take_a_few_queries_and_a_few_comparisons_each(table, monkeypatch):
    count, now, looked_at = 300, clock.now(), []
    same = {"recommender": Recommender.objects.named(), "kind": Kind.PURCHASE, "item": "7"}
    Event.objects.bulk_create(Event(**same, at=now - n, visitor=n, price=1) for n in range(count))
    table |= {n: order(n, 7, days_ago=0) for n in range(count)}
    nearest = keyless._OrderIndex._nearest

    def counting(*arguments):
        looked_at.extend(found := nearest(*arguments))
        return found

    monkeypatch.setattr(keyless._OrderIndex, "_nearest", counting)
    with CaptureQueriesContext(connection) as queries:
        assert read().orders == count
    assert LedgerOrder.objects.values("visitor").distinct().count() == count
    assert LedgerLine.objects.count() == count
    assert (len(queries) < count, len(looked_at) < 3 * count) == (True, True)


def test_a_login_loads_no_orders_between_the_customers_own(table, monkeypatch):
    table |= {
        n: order(n, 7, days_ago=n, customer="ann" if n in (1, 30) else n) for n in range(1, 31)
    }
    log(BOB, "9", days_ago=30, price=1)
    read()
    tie({ANN: "ann"})
    load, loaded = ledger.load, []
    monkeypatch.setattr(ledger, "load", lambda rows: loaded.extend(load(rows)) or load(rows))
    read()
    assert len(loaded) == 2


def test_adding_a_hook_takes_an_unmatched_purchase_off_its_arm(buy, recommender, settings):
    test = Experiment.objects.create(recommender=recommender, name="Test")
    log(ANN, "7", Kind.CLICK, position=1, experiment_id=test.pk, arm=1)
    buy(ANN, 7)
    recency.run()
    assert report_of(test).treatment.sums.buyers == 1
    settings.RECENCY_ORDERS = lambda *_: []
    read()
    assert report_of(test).treatment.sums.buyers == 0
