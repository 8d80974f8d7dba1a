"""A title claims only what is true of the products under it."""

import re

import pytest

import recency
from recency import catalogue
from recency.core.lists.packing import PackedList, pack
from recency.models import OrderList, Placement, Rule
from tests.making import ranked
from tests.serving.making import did, render, shown
from tests.shop import urls
from tests.tracking.conftest import Shopper

NEUTRAL = "More to discover"
RELATED = "{% recommendations product %}"
TOGETHER = '{% recommendations product placement="bought-together" %}'


def shelves(html):
    sections = re.findall(r'<section .*?aria-label="(.*?)"(.*?)</section>', html, re.DOTALL)
    return {
        title: [int(pk) for pk in re.findall(r'href="/products/(\d+)/"', cards)]
        for title, cards in sections
    }


@pytest.fixture
def companions(products, recommender):
    """Products 2 and 3 were bought with 1, and also lead its related shelf."""
    recency.bootstrap(scores={"1": ranked(*range(2, 12))})
    packed = pack(PackedList.of([("2", 0.6), ("3", 0.4)]))
    OrderList.objects.create(recommender=recommender, anchor="1", packed=packed, often=b"2\x003")
    return products


def test_best_sellers_hold_only_what_has_sold(products):
    for shopper in "abc":
        did(shopper, 9, 9, 10, ("purchase", 3), ("purchase", 4), ("purchase", 3))
    recency.run()
    shelf = recency.recommend(placement="best-sellers")
    assert (shelf.title, [product.pk for product in shelf]) == ("Best-sellers", [3, 4])


@pytest.mark.parametrize("kind", ["best-sellers", "bought-together", "trending"])
def test_with_nothing_true_the_title_claims_nothing_even_the_templates(products, kind):
    html = render(f'{{% recommendations 1 placement="{kind}" title="Everybody buys" %}}')
    assert [(title, len(pks)) for title, pks in shelves(html).items()] == [(NEUTRAL, 6)]


def test_products_with_no_date_are_not_called_new(products, monkeypatch):
    assert recency.recommend(placement="new").title == "New in"
    monkeypatch.setattr(catalogue, "newest_first", lambda products: None)
    assert recency.recommend(placement="new").title == NEUTRAL


def test_an_earlier_shelf_leaves_a_factual_one_its_products(companions):
    assert shelves(render(RELATED + TOGETHER, product=companions[1])) == {
        "You may also like": [4, 5, 6, 7, 8, 9],
        "Often bought together": [2, 3],
    }


def test_so_does_the_visitors_own_shelf(companions, monkeypatch):
    monkeypatch.setitem(urls.SOURCES, "both", RELATED + TOGETHER)
    shopper = Shopper()
    shopper.open("/products/15/")
    html = shopper.get("/pages/both/1/").text
    body = {
        "events": [],
        "shelves": re.findall(r'data-recency-personal="(.*?)"', html),
        "staying": [],
    }
    own, _ = shopper.post("/recency/shelves/", body, "application/json").json()["shelves"]
    assert {2, 3}.isdisjoint(shelves(own)["You may also like"])


def test_a_shelf_that_cannot_be_foreseen_repeats_rather_than_lies(companions):
    source = RELATED + "{% if product %}" + TOGETHER + "{% endif %}"
    assert shelves(render(source, product=companions[1]))["Often bought together"] == [2, 3]


def test_a_placement_may_be_filled_up(companions, recommender):
    name = kind = "bought-together"
    row = Placement.objects.create(recommender=recommender, name=name, kind=kind, fill_up=True)
    shelf = recency.recommend(1, placement=name)
    assert (shelf.title, [product.pk for product in shelf]) == (NEUTRAL, [2, 3, 4, 5, 6, 7])
    row.title = "Goes well with"
    row.save()
    assert recency.recommend(1, placement=name).title == "Goes well with"


def test_a_pin_for_every_shelf_makes_no_title_false(companions, recommender):
    Rule.objects.create(recommender=recommender, action="pin", item="20", slot=1)
    assert (shown(1)[0], shown(1, placement="bought-together")) == (20, [2, 3])
