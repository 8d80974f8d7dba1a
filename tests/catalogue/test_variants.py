"""What a shop's variants mean for its cards: their price, and that they are no cards themselves."""

import pytest
from django.template import engines
from django.urls import reverse
from django.utils import translation

import recency
from recency import catalogue
from recency.catalogue.assortment import Assortment
from recency.catalogue.descriptions import describable, describe
from recency.catalogue.prices import format_price
from tests.serving.making import render
from tests.shop.models import Tea


@pytest.fixture
def tea(recommender, settings):
    settings.RECENCY_PRODUCT_MODEL = "testshop.Tea"
    return Tea.objects.create(name="Assam", price=0)


def written(product):
    return format_price(describe(product).price)


@pytest.mark.parametrize(
    ("cheap", "dear", "price"),
    [
        ({}, {}, "from 5.00"),
        ({"is_active": False}, {}, "40.00"),
        ({"quantity": 0}, {}, "40.00"),
        ({"quantity": 0, "track_inventory": False}, {}, "from 5.00"),
        ({"price": 0}, {}, "40.00"),
        ({"price": 40}, {}, "40.00"),
        ({"quantity": 0}, {"quantity": 0}, "from 5.00"),
        ({"is_active": False}, {"quantity": 0}, "40.00"),
        ({"is_active": False}, {"is_active": False}, ""),
    ],
)
def test_the_price_is_the_lowest_that_can_be_paid(garments, cheap, dear, price):
    garments[1].variants.filter(sku="S-1").update(**{"price": 5, **cheap})
    garments[1].variants.filter(sku="L-1").update(**{"price": 40, **dear})
    assert written(garments[1]) == price
    assert describe(garments[1]).price_varies == price.startswith("from")


@pytest.mark.parametrize(
    ("own", "variants", "price"),
    [
        (0, [{"price": 30}, {"price": 25}], "from 25.00"),
        (None, [{"price": 30}, {"price": 25, "sold_out": True}], "30.00"),
        (0, [{"price": 30, "sale_price": 24}, {"price": 25, "sale_price": 0}], "from 24.00"),
        (0, [{"price": 30, "sold_out": False}, {"price": 25, "sale_price": 0}], "from 25.00"),
        (20, [{"price": 2}], "20.00"),
        (0, [], "0.00"),
        (0, [{"price": None}], ""),
        (0, [{"price": 30, "currency": "EUR"}, {"price": 25, "currency": "GBP"}], ""),
    ],
)
def test_a_product_with_no_price_takes_its_variants(
    tea, own, variants, price, django_assert_num_queries
):
    Tea.objects.update(price=own)
    for fields in variants:
        tea.teavariant_set.create(**fields)
    fetched = describable(Tea.objects.all()).get()
    with django_assert_num_queries(0):
        assert written(fetched) == price


def test_variants_in_the_products_own_model_give_the_price_too(tea, settings):
    for price in (30, 25):
        Tea.objects.create(name="A tin", price=price, parent=tea)
    assert written(tea) == "0.00"
    settings.RECENCY_PARENT_PRODUCT = lambda product: product.parent
    assert written(tea) == "from 25.00"


def test_a_range_of_prices_is_left_to_the_descriptions_once_variants_give_one(tea):
    assert Assortment().priced(20, 26) is not None
    tea.teavariant_set.create(price=25)
    assert Assortment().priced(20, 26) is None


def test_a_hook_can_say_that_its_price_varies(tea, settings):
    settings.RECENCY_DESCRIBE_PRODUCT = lambda _: {"price": 7, "price_varies": True}
    assert written(tea) == "from 7.00"


@pytest.mark.parametrize(
    "tag",
    [
        '{% recommendations placement="new" %}',
        '{% email_recommendations site="shop.example" %}',
        '{% email_recommendations site="shop.example" format="text" %}',
        '{% recommendations placement="new" as s %}{{ s.slots.0.card.price|recency_price:"EUR" }}',
    ],
)
def test_every_card_says_from_in_the_shoppers_language(tea, tag):
    for price in (25, 30):
        tea.teavariant_set.create(price=price, currency="EUR")
    with translation.override("de"):
        assert "ab 25,00\N{NO-BREAK SPACE}€" in render(tag)


def test_so_do_the_json_and_jinja(garments, client, settings):
    garments[4].variants.update(price=7)
    shelf = client.get(reverse("recency:recommendations"), {"placement": "new"}).json()
    found = [(item["price"], item["price_varies"]) for item in shelf["items"]]
    assert found[:2] == [("7.00", False), ("30.00", True)]
    pytest.importorskip("jinja2")
    options = {"extensions": ["recency.jinja.RecencyExtension"]}
    settings.TEMPLATES = [{"BACKEND": "django.template.backends.jinja2.Jinja2", "OPTIONS": options}]
    template = engines["jinja2"].from_string('{{ recommendations(placement="new") }}')
    assert "from 30.00" in template.render()


@pytest.mark.parametrize(
    "parent_of", [lambda one: one.parent, lambda one: one.parent if one.parent_id else one]
)
def test_a_variant_is_no_card_of_its_own(tea, settings, parent_of):
    settings.RECENCY_PARENT_PRODUCT = parent_of
    Tea.objects.bulk_create(Tea(name="A tin", parent=tea) for _ in range(200))
    own_parent = Tea.objects.create(name="Sencha")
    Tea.objects.filter(name="Sencha").update(parent=own_parent)
    assert set(recency.recommend(placement="new")) == {tea, own_parent}
    assert list(recency.recommend(tea)) == [own_parent]


def test_a_hook_that_does_more_than_follow_a_key_is_asked_for_each_product(tea, settings):
    settings.RECENCY_PARENT_PRODUCT = lambda one: one.parent if one.name == "A tin" else None
    tin, blend = (Tea.objects.create(name=name, parent=tea) for name in ("A tin", "A blend"))
    visible = catalogue.visible_products(None)
    assert {one for one in visible if catalogue.may_show(one, None)} == {tea, blend}
    assert tin in visible
