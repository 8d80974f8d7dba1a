"""The second promise, for what the third release stored. ``write.py`` tells the shop's story."""

import re
from datetime import date
from pathlib import Path

import pytest
from django.test import Client

import recency
from recency.models import Event
from tests.making import BROWSER, command
from tests.releases import observed, steps
from tests.releases.stored import read, upgrade

V3 = Path(__file__).parent / "v3"
EXPECTED = read(V3 / "expected.json.gz")
ROWS = read(V3 / "database.json.gz")

pytestmark = pytest.mark.usefixtures("an_hour_later")


@pytest.mark.slow
def test_a_shop_keeps_what_it_had_and_goes_on(transactional_db, client, settings, tmp_path):
    """One test, as an upgrade takes seconds."""
    observed.stock_the_shop()
    users = observed.open_accounts()
    upgrade(ROWS, "0019_imported_returns")
    settings.RECENCY_ORDERS = observed.own_orders

    assert Event.objects.count() == sum(row["model"] == "recency.event" for row in ROWS)
    steps.assert_learned(EXPECTED["learned"])
    steps.assert_figures(EXPECTED["figures"], date(2025, 3, 12))
    for what in ("report", "sales"):
        exported = command("export", what, "--last", "2025-03-12")
        assert exported.splitlines() == (V3 / f"{what}.csv").read_text().splitlines()
    steps.weights_rules_and_placements_hold(EXPECTED, ROWS)
    steps.waiting_work_is_finished(EXPECTED)
    assert_sales_stand()
    an_earlier_import_is_known_again(tmp_path)
    customers_keep_their_orders_and_an_erased_one_stays_erased()
    a_browser_stays_its_customers(users[0])
    a_mails_link_counts()
    steps.a_cached_page_and_old_cookies_work(EXPECTED, client)
    steps.a_storefronts_tokens_work(EXPECTED, client)


def assert_sales_stand():
    assert command("export", "sales") == EXPECTED["sales after a run"]


def an_earlier_import_is_known_again(folder):
    for text in (observed.IMPORTED_ORDERS, observed.RETURNED_ORDERS):
        (folder / "orders.csv").write_text(text)
        assert recency.import_events(folder / "orders.csv", kind="purchase").imported == 0
    assert_sales_stand()


def customers_keep_their_orders_and_an_erased_one_stays_erased():
    recency.nightly()  # The hook gives all their orders again.
    assert {one: observed.bought_by(one) for one in "123"} == EXPECTED["bought"]
    assert_sales_stand()


def a_browser_stays_its_customers(user):
    def viewed(**shopper):
        return [
            slot.key for slot in recency.recommend(placement="recently-viewed", **shopper).slots
        ]

    cookies = EXPECTED["customers"]["cookies"]
    assert viewed(customer=user) == ["14"]
    assert viewed(visitor=cookies["recency_visitor"]) == []


def a_mails_link_counts():
    item, token = re.search(r"/(\d+)/\?recency=(\S+)", EXPECTED["customers"]["mail"]).groups()
    body = {"events": [{"kind": "click", "mail": token}]}
    Client(HTTP_USER_AGENT=BROWSER).post("/recency/beacon/", body, "application/json")
    assert Event.objects.filter(kind=2, item=item, placement="for-you").count() == 1
    assert Event.objects.filter(visitor__startswith="mail:", item=item).count() == 1
