"""The shop's own orders: the hook, refunds, currencies, credit and erasure."""

from datetime import timedelta
from decimal import Decimal
from types import SimpleNamespace

import pytest
from django.contrib.auth.models import User
from django.utils import timezone

import recency
from recency.core import clock
from recency.core.ranking.trends import SALES
from recency.core.values import Kind
from recency.models import Event, Experiment, LedgerOrder
from recency.reports.experiments import report_of
from recency.reports.health import health_of
from recency.storage.trends import read_trends
from tests.making import command
from tests.orders.making import order, totals
from tests.serving.making import did, render, shown
from tests.shop.models import Brand, CartItem
from tests.tracking.conftest import Shopper

pytestmark = pytest.mark.django_db(transaction=True)


def by_sales():
    return list(map(int, read_trends(recency.configure().pk)[SALES].keys))


def event(kind, **fields):
    Event.objects.create(recommender_id=recency.run().recommender_id, kind=kind, **fields)


def test_on_the_first_day_shelves_and_revenue_know_past_orders(table):
    table |= {n: order(n, 7, 8 + n % 2, days_ago=30 * n, customer="ann") for n in range(1, 6)}
    recency.nightly()
    assert by_sales() == shown(placement="buy-again", customer="ann") == [7, 9, 8]
    assert shown(8, placement="bought-together")[0] == 7
    assert totals().sales.money == 100


def test_the_night_sees_a_cancellation_and_takes_it_off_everything(table, recommender):
    start = timezone.now() - timedelta(20)
    test = Experiment.objects.create(recommender=recommender, started_at=start)
    table |= {1: order(1, 7, 8, days_ago=10, price=250, customer="ann"), 2: order(2, 9)}
    clicked = {"at": clock.now() - 11 * clock.DAY, "visitor": "customer:ann", "position": 1}
    event(Kind.CLICK, item="7", placement="new", experiment_id=test.pk, arm=1, **clicked)
    assert (totals().sales.money, totals().by_placement["new"].money) == (510, 250)
    assert report_of(test).treatment.spending.total == 5_000_000

    table[1] = order(1, days_ago=10, customer="ann")
    assert totals().sales.money == 510
    recency.nightly()
    for job in (recency.run, recency.rebuild):
        job()
        assert (totals().sales.money, totals().by_placement["new"].money) == (10, 0)
        assert (
            report_of(test).treatment.sums.buyers == report_of(test).treatment.spending.total == 0
        )
        assert (by_sales(), shown(placement="buy-again", customer="ann")) == ([9], [])
        assert recency.recommend(7, placement="bought-together").title == "More to discover"


@pytest.mark.parametrize("webhook_first", [True, False])
def test_a_webhook_and_the_thank_you_page_give_one_credited_order(products, rf, webhook_first):
    shopper, shelf = Shopper(), recency.recommend(placement="new")
    shopper.report("click", shelf.token, 1)
    page = rf.get("/")
    page.COOKIES = {name: cookie.value for name, cookie in shopper.cookies.items()}
    for request in (None, page) if webhook_first else (page, None):
        recency.record_purchase(request, {"product": 20, "price": 5}, order=1)
        recency.run()
    assert (totals().sales.money, totals().by_placement["new"].money) == (5, 5)


def test_a_browsers_report_of_an_order_is_not_a_second_sale(products):
    event(Kind.PURCHASE, item="3", visitor="customer:ann", at=clock.now())
    recency.update_order(order(1, 3, days_ago=0, customer="ann"))
    assert totals().sales[:2] == (1, 1)


def test_currencies_are_added_only_through_a_rate(table, recommender, admin_client, settings):
    settings.RECENCY_DESCRIBE_PRODUCT = lambda product: {"price": 10}
    table[1] = order(1, 1, price=1980, currency="JPY")
    recency.run()
    recommender.currency = "EUR"
    recommender.save()
    assert "¥" not in render('{% recommendations placement="new" %}')
    recency.update_order(order(2, 1, price=30, currency="EUR"))
    recency.update_order(order(3, 1, price="1.255", currency="KWD", rate=2))
    assert totals().sales.money == Decimal("32.51")
    days = [line.split(",")[1::3] for line in command("export", "sales").splitlines()[1:]]
    assert days == [["EUR", "30.00"], ["JPY", "1980.00"], ["KWD", "1.255"]]
    page = admin_client.get("/admin/recency/overview/").text
    assert ("¥1,980" in page, "1.255" in page, "€32.51" in page) == (True, True, True)


@pytest.mark.logs_errors
def test_a_failing_hook_loses_nothing_and_health_names_it(table, recommender, monkeypatch):
    table[1] = order(1, 1)
    with monkeypatch.context() as patch:
        patch.setattr("recency.orders.shop.book", lambda *_: 1 / 0)
        assert totals().sales.money == 0
    assert "orders_failed" in [problem.code for problem in health_of(recommender.pk).problems]
    table[2] = order(2, 1, 2, price="free")
    assert totals().sales[:3] == (2, 3, 2)
    problems = {one.code: one.message for one in health_of(recommender.pk).problems}
    assert ("orders_failed" in problems, "'free'" in problems["orders_flawed"]) == (False, True)


@pytest.mark.parametrize(
    "bad", [{"currency": "euros"}, {"rate": 0}, {"price": -1}, {"days_ago": 30_000}]
)
def test_a_bad_order_is_refused_whole(products, bad):
    with pytest.raises(recency.RecencyError, match="order '1'"):
        recency.update_order(order(1, 1, 2, **bad))
    assert not LedgerOrder.objects.exists()


def test_lines_are_read_where_they_are_plain(products, recommender, settings):
    settings.RECENCY_DESCRIBE_PRODUCT = lambda product: {"price": 7}
    lines = [
        CartItem(product=products[1], quantity=3, price=50, discount_price=40),
        CartItem(product=Brand.objects.create(name="A gift card"), quantity=1, price=25),
        SimpleNamespace(product=products[2], qty=2),
    ]
    recency.record_purchase(None, lines, order=1)
    assert (totals().sales.money, totals().sales.guessed) == (120 + 25 + 14, 1)
    assert [note.code for note in health_of(recommender.pk).notes][:1] == ["guessed_prices"]
    assert sorted(by_sales()) == [1, 2]


def test_deleting_a_user_erases_them_for_good_and_leaves_the_money(table):
    user = User.objects.create_user("ann")
    table[1] = order(1, 7, customer=(pk := user.pk))
    recency.run()
    table[2] = order(2, 8, days_ago=2, customer=pk)
    user.delete()
    for job in (recency.nightly, recency.rebuild):
        job()
        assert (shown(placement="buy-again", customer=pk), totals().sales.money) == ([], 20)
    assert set(LedgerOrder.objects.values_list("customer", flat=True)) == {""}
    assert set(Event.objects.values_list("visitor", flat=True)) <= {""}


def test_a_rebuild_keeps_the_orders_that_bootstrap_was_given(products):
    recency.bootstrap(orders=[("1", 4), ("1", 5), ("2", 4), ("2", 5)])
    recency.rebuild()
    assert shown(4, placement="bought-together")[0] == 5


def test_an_event_from_the_future_is_not_recently_viewed(products):
    did("v", 1, ago=-10 * 365 * 86_400)
    did("v", 2)
    assert shown(placement="recently-viewed", visitor="v") == [2]


def test_an_address_is_erased_after_the_secret_key_has_changed(products, settings, tmp_path):
    file = tmp_path / "orders.csv"
    file.write_text("order_id,date,customer,sku,price\n1,2026-03-01,ann@example.com,7,10\n")
    recency.import_events(file)
    settings.SECRET_KEY = "another key, and the old one is gone"
    assert recency.forget_visitor("ann@example.com") == 1
    assert not Event.objects.exclude(visitor="").exists()
    assert list(LedgerOrder.objects.values_list("visitor", flat=True)) == [""]
    assert command("export", "sales").splitlines()[1].endswith(",10.00")


def test_postage_is_a_line_with_no_product_and_no_amount_is_negative(products):
    lines = [{"product": 7, "price": 10}, {"product": None, "total": 4.90}]
    recency.update_order(recency.Order(key=1, at=timezone.now(), lines=lines))
    lines = [{"product": None, "total": -5}]
    with pytest.raises(recency.RecencyError):
        recency.update_order(recency.Order(key=2, at=timezone.now(), lines=lines))
    assert totals().sales.money == Decimal("14.90")


def test_a_headless_shop_gives_orders_and_names_its_customer(products, settings, client):
    settings.RECENCY_API_TOKEN = token = "t" * 20
    secret = {"Authorization": f"Bearer {token}"}

    def post(*orders, headers=secret):
        body = {"orders": orders}
        return client.post("/recency/api/orders/", body, "application/json", headers=headers)

    def bought(headers):
        query = {"placement": "buy-again", "customer": "ann"}
        answer = client.get("/recency/api/recommendations/", query, headers=headers).json()
        return [item["key"] for item in answer.get("items", [])]

    lines = [{"product": "7", "quantity": 2, "price": "14.00"}]
    one = {"key": "1", "at": timezone.now().isoformat(), "customer": "ann", "lines": lines}
    assert post(one, headers={}).status_code in (401, 403)
    assert post(one, one | {"key": "2", "currency": "euros"}).status_code == 400
    assert not LedgerOrder.objects.exists()
    assert post(one).json() == {"stored": 1}
    assert (totals().sales.money, bought(secret), bought({})) == (28, ["7"], [])
    post(one | {"lines": [{"product": "7", "qty": 3, "total": 10}, {"product": None, "total": 4}]})
    assert totals().sales.money == 14
    assert post(one | {"lines": [{"total": 4}]}).status_code == 400
    post(one | {"lines": []})
    assert (totals().sales.money, bought(secret)) == (0, [])
