from html import unescape
from re import findall

from django.template import Context, Template

import recency
from recency.models import Placement, Recommender
from tests.admin.conftest import ADMIN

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
