from datetime import timedelta

import pytest
from django.contrib import admin
from django.utils import timezone

import recency
from recency.models import Placement, Recommender, Rule
from tests.admin.conftest import ADMIN
from tests.making import ranked
from tests.shop.models import Product


def add_rule(client, recommender, **values):
    return client.post(f"{ADMIN}rule/add/", {"recommender": recommender.pk, **values}, follow=True)


def pin(item, slot=1, **more):
    return {"action": "pin", "item": item, "slot": slot, **more}


@pytest.fixture
def shop(products, recommender, settings):
    """Product 9 is sold out."""
    settings.RECENCY_VISIBLE_PRODUCTS = "tests.shop.hooks.in_stock"
    Product.objects.filter(pk=9).update(in_stock=False)
    recency.bootstrap(scores={"1": ranked(*range(2, 12))})
    return recommender


@pytest.mark.parametrize(
    ("rules", "reason"),
    [
        ([pin("15")], ""),
        ([pin("9")], "sold out"),
        ([pin("99")], "no product with the key 99"),
        ([pin("15", 7)], "ends at slot 6"),
        ([pin("15"), pin("16")], "holds this slot: Product 16"),
        ([pin("15"), pin("9")], ""),
        ([pin("15"), pin("15", 2)], "pins this product already"),
        ([pin("15", anchor="1"), pin("16")], ""),
        ([pin("15"), {"action": "block", "category": "B"}], "a block always wins"),
        ([pin("15", placement="gone")], "no placement named"),
        ([pin("15", ends_at=timezone.now() - timedelta(1))], "has ended"),
        ([pin("15", starts_at=timezone.now() + timedelta(1))], "not started"),
    ],
)
def test_a_pin_is_said_to_have_no_effect_just_when_the_shelf_ignores_it(
    shop, admin_client, rules, reason
):
    first, *_ = [Rule.objects.create(recommender=shop, **values) for values in rules]
    listed = admin_client.get(f"{ADMIN}rule/").context["cl"].result_list
    trouble = next(rule.trouble for rule in listed if rule == first)
    assert reason in trouble
    pins = {(s.key, s.position) for s in recency.recommend(1).slots if s.source == "pinned"}
    assert (not trouble) == (not reason) == ((first.item, first.slot) in pins)


@pytest.mark.parametrize(
    ("values", "text"),
    [
        ({"action": "favour", "category": "A"}, "In force"),
        ({"action": "favour", "category": "Teapots"}, "no category named"),
        ({"action": "block", "item": "2", "category": "b"}, "not of this category"),
        ({"action": "block", "least_price": 5}, "cannot read your products"),
        ({"action": "block", "least_price": 5, "greatest_price": 4}, "must not be below"),
        ({"action": "block"}, "Name a product"),
    ],
)
def test_rules_by_description(shop, admin_client, values, text):
    assert text in add_rule(admin_client, shop, **values).text


@pytest.mark.parametrize(
    ("least", "most_products", "text"),
    [(20, 1000, "In force"), (500, 1000, "No product is of this"), (500, 3, "In force")],
)
def test_a_range_of_prices_that_holds_no_product(
    shop, admin_client, settings, monkeypatch, least, most_products, text
):
    settings.RECENCY_DESCRIBE_PRODUCT = "tests.shop.hooks.priced_by_key"
    monkeypatch.setattr("recency.serving.rules.MOST_DESCRIBED", most_products)
    assert text in add_rule(admin_client, shop, action="block", least_price=least).text


def test_a_lists_page_warns_of_a_pin_without_effect(shop, admin_client):
    def pinned(item):
        path = f"{ADMIN}anchorlist/list/?anchor=1"
        response = admin_client.post(path, pin(item), follow=True)
        return " ".join(map(str, response.context["messages"]))

    assert pinned("15") == "The rule “Pin Product 15” is in force."
    assert "The pin of Product 15 has no effect" in pinned("16")
    assert "in force" not in pinned("9")


def test_a_lists_page_gives_a_rules_placement_and_end_in_words(shop, admin_client):
    add_rule(admin_client, shop, **pin("2", anchor="1", placement="new"), ends_at_0="2131-05-01")
    page = admin_client.get(f"{ADMIN}anchorlist/list/?anchor=1").text
    assert "New products" in page
    assert "Until May 1, 2131" in page


def test_a_date_alone_covers_its_whole_day(shop, admin_client):
    add_rule(admin_client, shop, **pin("2"), starts_at_0="2031-05-01", ends_at_0="2031-05-01")
    rule = Rule.objects.get()
    assert f"{rule.starts_at:%d %X} {rule.ends_at:%d %X}" == "01 00:00:00 01 23:59:59"


def test_a_variants_key_becomes_its_products(garments, recommender, admin_client):
    add_rule(admin_client, recommender, action="block", item="L-2", anchor="S-3")
    assert list(Rule.objects.values_list("item", "anchor")) == [("2", "3")]
    assert admin_client.get(f"{ADMIN}anchorlist/list/?anchor=S-3").context["anchor"] == "3"


def test_the_search_gives_names_and_pictures(garments, admin_client):
    garments[2].photos.create(file="top.jpg")
    for term in ("top 2", "L-2"):
        found = admin_client.get(f"{ADMIN}rule/products/", {"term": term}).json()["results"]
        assert found == [{"id": "2", "text": "Top 2", "picture": "/media/top.jpg"}]


def test_a_rule_cannot_name_another_recommenders_placement(shop, admin_client):
    Placement.objects.create(recommender=Recommender.objects.create(name="other"), name="theirs")
    response = add_rule(admin_client, shop, **pin("2", placement="theirs"))
    assert "belongs to another recommender" in response.text


@pytest.mark.parametrize("text", ["2026-03-01", "2026-03-01T10:00", "soon", ""])
def test_a_date_in_the_address_of_the_form_is_no_error(shop, admin_client, text):
    assert admin_client.get(f"{ADMIN}rule/add/", {"starts_at": text}).status_code == 200


def test_several_products_are_saved_in_their_order(shop, admin_client):
    add_rule(admin_client, shop, **pin(["15", "Product 13"]))
    assert [slot.key for slot in recency.recommend(1).slots][:2] == ["15", "13"]


def test_the_search_finds_only_what_the_shops_admin_shows(shop, admin_client, monkeypatch):
    class OwnProducts(admin.ModelAdmin):
        def get_queryset(self, request):
            return super().get_queryset(request).exclude(pk=12)

        def has_module_permission(self, request):
            return False  # Registered this late, it has no URLs for the menu.

    monkeypatch.setitem(admin.site._registry, Product, OwnProducts(Product, admin.site))

    def found(term):
        results = admin_client.get(f"{ADMIN}rule/products/", {"term": term}).json()["results"]
        return [one["id"] for one in results]

    assert (found("12"), found("Product 12"), found("13")) == ([], [], ["13"])
    assert "No product has the name or key" in add_rule(admin_client, shop, **pin("12")).text
