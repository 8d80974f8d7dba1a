from html import unescape
from re import findall

import pytest
from django.template import Context, Template

import recency
from recency.models import Placement, Recommender
from tests.admin.conftest import ADMIN, MARKUP
from tests.serving.making import did

PLACEMENTS = f"{ADMIN}placement/"


def test_each_built_in_placement_is_listed_with_a_line_that_works(products, admin_client):
    Recommender.objects.create(name="other")
    page = unescape(admin_client.get(PLACEMENTS).text)
    lines = findall(r"{% recommendations.*?%}", page)
    assert len(set(lines)) == 16
    assert lines[0] == "{% recommendations product %}"
    context = Context({"product": products[1]})
    shelves = [Template("{% load recency %}" + line).render(context) for line in lines]
    assert sum("recency-card" in shelf for shelf in shelves) == 12  # A stranger has none of two.


def test_an_edit_reaches_the_shelf(products, admin_client):
    admin_client.get(PLACEMENTS)
    assert len(recency.recommend(1)) == 6
    path = f"{PLACEMENTS}{Placement.objects.get(name='related').pk}"
    admin_client.post(f"{path}/change/", {"title": "More", "count": 3, "categories": "same"})
    shelf = recency.recommend(1)
    assert (shelf.title, [product.category for product in shelf]) == ("More", ["b"] * 3)
    assert admin_client.post(f"{path}/delete/", {"post": "yes"}).status_code == 403


def test_a_placement_is_added_once(products, recommender, admin_client):
    values = {"recommender": recommender.pk, "name": "cart", "kind": "new", "categories": "any"}
    admin_client.post(f"{PLACEMENTS}add/", values | {"count": 2})
    assert len(recency.recommend(placement="cart")) == 2
    assert "already exists" in admin_client.post(f"{PLACEMENTS}add/", values | {"count": 3}).text


@pytest.mark.parametrize("name", ["related", "for-you", "recently-viewed", "trending"])
@pytest.mark.parametrize("history", [[], ["3", "2"]])
def test_a_preview_is_the_shelf_that_such_a_shopper_gets(busy_shop, admin_client, name, history):
    page = admin_client.get(
        f"{PLACEMENTS}shelf/", {"placement": name, "anchor": 1, "after": history}
    )
    shelf = recency.recommend(1, placement=name, history=history)
    assert [slot.key for slot, _ in page.context["slots"]] == [slot.key for slot in shelf.slots]
    assert bool(shelf) == (name != "recently-viewed" or bool(history))
    assert MARKUP not in page.text


def test_a_preview_without_a_product_takes_the_most_popular(products, admin_client):
    did("somebody", 7)
    recency.run()
    page = admin_client.get(f"{PLACEMENTS}shelf/?placement=related&anchor=")
    assert (page.context["pickers"].initial["anchor"], len(page.context["slots"])) == ("7", 6)


@pytest.mark.parametrize(
    "query", ["", "placement=%00", "placement=gone", "placement=related&after=%00"]
)
def test_a_preview_of_nothing_is_not_found(products, admin_client, query):
    assert admin_client.get(f"{PLACEMENTS}shelf/?{query}").status_code == 404


def test_a_placement_is_switched_off_and_on_by_those_who_may(products, clerk):
    def shown_after(action, *permissions):
        clerk("view_placement", *permissions).post(
            f"{PLACEMENTS}shelf/?placement=related", {"action": action}
        )
        return len(recency.recommend(1))

    assert shown_after("off") == 6
    assert shown_after("off", "change_placement") == 0
    assert (
        len(clerk("view_placement").get(f"{PLACEMENTS}shelf/?placement=related").context["slots"])
        == 6
    )
    assert shown_after("on", "change_placement") == 6


def test_a_short_factual_shelf_is_filled_up_on_request(products, admin_client):
    for buyer in "abc":
        did(buyer, ("purchase", 7))
    recency.run()
    assert len(recency.recommend(placement="best-sellers")) == 1
    pk = admin_client.get(f"{PLACEMENTS}shelf/?placement=best-sellers").context["placement"].pk
    admin_client.post(
        f"{PLACEMENTS}{pk}/change/", {"count": 4, "categories": "any", "fill_up": "on"}
    )
    assert len(recency.recommend(placement="best-sellers")) == 4


def test_copies_get_names_of_their_own(recommender, admin_client):
    Placement.objects.create(recommender=recommender, name="x" * 50, count=3)
    for name in ("related", "related", "related-copy", "x" * 50):
        admin_client.post(f"{PLACEMENTS}shelf/?placement={name}", {"action": "copy"})
    copies = Placement.objects.filter(name__contains="copy").order_by("pk")
    assert [(copy.name, copy.count) for copy in copies] == [
        ("related-copy", 6),
        ("related-copy-2", 6),
        ("related-copy-3", 6),
        ("x" * 40 + "-copy", 3),
    ]
