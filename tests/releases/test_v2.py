"""The second promise, for what the second release stored. ``write.py`` tells the shop's story."""

from datetime import date
from decimal import Decimal
from pathlib import Path

import pytest

import recency
from recency.core.clock import to_datetime
from recency.models import Event
from tests.making import command
from tests.releases import observed, steps
from tests.releases.stored import read, upgrade

V2 = Path(__file__).parent / "v2"
EXPECTED = read(V2 / "expected.json.gz")
ROWS = read(V2 / "database.json.gz")

pytestmark = pytest.mark.usefixtures("an_hour_later")


@pytest.fixture
def upgraded(transactional_db):
    observed.stock_the_shop()
    upgrade(ROWS, "0010_change_notes")


@pytest.mark.slow
def test_a_shop_keeps_what_it_had_and_goes_on(upgraded, client, settings):
    """One test, as an upgrade takes seconds."""
    assert Event.objects.count() == sum(row["model"] == "recency.event" for row in ROWS)
    steps.assert_learned(EXPECTED["learned"])
    steps.assert_figures(EXPECTED["figures"], date(2025, 3, 12))
    assert command("export", "report").splitlines() == (V2 / "report.csv").read_text().splitlines()
    steps.weights_rules_and_placements_hold(EXPECTED, ROWS)
    steps.waiting_work_is_finished(EXPECTED)
    an_order_that_was_counted_does_not_count_again()
    nor_when_the_hook_gives_it(settings)
    steps.a_cached_page_and_old_cookies_work(EXPECTED, client)
    steps.a_storefronts_tokens_work(EXPECTED, client)


def an_order_that_was_counted_does_not_count_again():
    """Nor does that of the visitor who was erased, of which only a claim was left."""
    recency.record_purchase(None, observed.GUEST_LINES, order="G-0", currency="EUR")
    recency.record_purchase(None, [{"product": 9, "price": "13.99"}], order="A-0-12")
    recency.run()
    steps.assert_figures(EXPECTED["figures after a run"]["default"], date(2025, 3, 13))


def nor_when_the_hook_gives_it(settings):
    orders = {}
    for event in Event.objects.filter(recommender__name="default", kind=4).exclude(order_key=""):
        at, price = to_datetime(event.at), event.price and Decimal(event.price) / 10_000
        first = recency.Order(key=event.order_key, at=at, lines=[], currency=event.currency)
        line = {"product": event.item, "quantity": event.quantity, "price": price}
        orders.setdefault(event.order_key, first).lines.append(line)
    assert len(orders) > 10
    settings.RECENCY_ORDERS = lambda name, since: orders.values() if name == "default" else ()
    recency.run()
    figures = EXPECTED["figures after a run"]["default"]
    # That day's purchases have no key, and the shop's books, which begin earlier, lack them.
    sales = figures["sales"] | {"2025-03-09": [0, 0]}
    steps.assert_figures(figures | {"sales": sales}, date(2025, 3, 13))
