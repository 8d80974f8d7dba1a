"""Discounts, prices that are none, and amounts that name no currency."""

from dataclasses import replace
from decimal import Decimal
from types import SimpleNamespace

import pytest
from hypothesis import given
from hypothesis import strategies as st

import recency
from recency.core import clock
from recency.core.money import from_units
from recency.core.values import Kind
from recency.models import Event, LedgerLine, Withdrawal
from recency.orders.reading import discounted
from recency.storage.ledger import Line, currencies_of
from tests.making import command
from tests.orders.making import order, problems, read, stored, totals


def amounts():
    rows = LedgerLine.objects.order_by("pk").values_list("amount", flat=True)
    return [str(from_units(amount)) for amount in rows]


def test_a_discount_is_shared_to_the_cent(products):
    recency.update_order(order(1, 1, 2, 3, discount=10))
    assert amounts() == ["6.66", "6.67", "6.67"]
    recency.update_order(order(1, 1, 2, discount=Decimal(25)))
    assert amounts() == ["0.00", "0.00"]
    recency.update_order(order(1, discount=10))
    assert amounts() == []


@given(
    st.lists(st.integers(0, 10**6), max_size=8), st.integers(0, 10**6), st.sampled_from([1, 100])
)
def test_the_shares_add_up_and_each_is_within_a_cent_of_its_due(prices, discount, unit):
    prices, discount = [price * unit for price in prices], discount * unit
    after = [line.amount for line in discounted([Line("", 1, one) for one in prices], discount)]
    assert sum(after) == max(sum(prices) - discount, 0)
    for price, amount in zip(prices, after, strict=True):
        assert amount >= 0
        assert amount % unit == 0
        assert abs(amount - price * sum(after) / max(sum(prices), 1)) < 100


def test_a_discount_comes_off_guessed_prices_and_before_the_rate(products, recommender, settings):
    settings.RECENCY_DESCRIBE_PRODUCT = lambda product: {"price": 10}
    recommender.currency = "EUR"
    recommender.save()
    for discount in (None, 4, 4):
        recency.update_order(order(1, 1, price=None, discount=discount))
    recency.update_order(order(2, 1, currency="USD", rate="0.5", discount=2))
    assert read().money == 6 + 4


@pytest.mark.parametrize("bad", [-1, "10%", SimpleNamespace(amount=1, currency="USD")])
def test_a_bad_discount_is_refused(products, bad):
    with pytest.raises(recency.RecencyError, match="discount"):
        recency.update_order(order(1, 1, currency="EUR", discount=bad))


def test_the_api_takes_a_discount(products, client, settings):
    settings.RECENCY_API_TOKEN = token = "t" * 20
    body = {"key": 1, "at": "2026-03-01", "discount": 2.5, "lines": [{"product": 1, "price": 10}]}
    headers = {"Authorization": f"Bearer {token}"}
    client.post("/recency/api/orders/", body, "application/json", headers=headers)
    assert amounts() == ["7.50"]


@pytest.mark.parametrize("none", ["0.00", "", 0, Decimal(0), SimpleNamespace(amount="0")])
def test_a_sale_price_of_nothing_is_no_price(products, none):
    lines = [
        {"product": 1, "price": 10, "sale_price": none},
        {"product": 2, "price": 10, "discount_price": none, "sale_price": "8"},
    ]
    recency.update_order(replace(order(1), lines=lines))
    assert amounts() == ["10.00", "8.00"]


def test_what_was_given_away_is_not_bought_and_a_cancelled_order_is_noted_once(products):
    lines = [{"product": pk, "price": pk - 1} for pk in (1, 2, 3, 4)]
    recency.update_order(replace(order(1), lines=lines))
    assert bytes(stored(1).bought) == b"2\x003\x004"
    recency.update_order(order(1))
    noted = Withdrawal.objects.order_by("pk").values_list("item", "partners")
    assert list(noted) == [("2", ["1", "2", "3", "4"]), ("3", []), ("4", [])]


def test_amounts_with_no_currency_are_in_the_only_one_that_was_named(products, recommender):
    for key in range(3):
        recency.update_order(order(key, 1))
    click = {"kind": Kind.CLICK, "visitor": "customer:ann", "item": "2", "position": 1}
    Event.objects.create(recommender=recommender, at=clock.now(), **click)
    recency.record_purchase(None, {"product": 2, "price": 19}, customer="ann", currency="EUR")
    assert (totals().sales.money, totals().currency) == (49, "EUR")
    header, row = command("export", "report").splitlines()
    assert (header.split(",")[-1], row.split(",")[-1]) == ("revenue", "19.00")
    assert "no_currency" not in problems()

    recency.update_order(order("second", 1, currency="USD"))
    assert (read().money, "no_currency" in problems()) == (30, True)


def test_a_currency_with_a_rate_is_not_the_shops_own(products, recommender):
    recency.update_order(order(1, 1))
    recency.update_order(order(2, 1, currency="USD", rate=2))
    assert (read().money, currencies_of(recommender.pk).own) == (30, "")
