"""Who gets a product, on a page with several shelves, however that page is made."""

import re
from itertools import permutations
from types import SimpleNamespace

import pytest
from django.http import HttpResponse
from django.template import engines
from django.urls import include, path

import recency
from recency.core.lists.packing import PackedList, pack
from recency.models import OrderList, Placement, Rule
from tests.making import ranked
from tests.serving.making import did, render, selects, shown
from tests.settings import TEMPLATES
from tests.shop.models import Product
from tests.tracking.conftest import Shopper

pytestmark = pytest.mark.urls(__name__)

ORIGIN = "https://www.shop.example"
RELATED, TOGETHER, VIEWED, AGAIN = "related", "bought-together", "recently-viewed", "buy-again"
TAGS = {
    "django": '{{% recommendations product placement="{}" count=3 {} %}}',
    "jinja2": '{{{{ recommendations(product, placement="{}", count=3, {}) }}}}',
}


def product_page(request, engine):
    tags = (TAGS[engine].format(name, request.GET["with"]) for name in request.GET.getlist("shelf"))
    source = "{% load recency %}" * (engine == "django") + "<hr>".join(tags)
    context = {"product": Product.objects.get(pk=1)}
    return HttpResponse(engines[engine].from_string(source).render(context, request))


urlpatterns = [path("recency/", include("recency.urls")), path("<engine>/", product_page)]


def cards(html):
    return [int(pk) for pk in re.findall(r'href="/products/(\d+)/"', html)]


def address(engine, placements, arguments=""):
    return f"/{engine}/?with={arguments}&" + "&".join(f"shelf={name}" for name in placements)


@pytest.fixture
def shop(products, recommender, settings):
    """Related leads with 2 and 3, which were bought with 1. Products 8 to 12 are trending."""
    options = {"extensions": ["recency.jinja.RecencyExtension"]}
    jinja = {"BACKEND": "django.template.backends.jinja2.Jinja2", "OPTIONS": options}
    settings.TEMPLATES, settings.RECENCY_ALLOWED_ORIGINS = [*TEMPLATES, jinja], [ORIGIN]
    for pk in range(8, 13):
        for number in range(16 - pk):
            did(f"viewer-{pk}-{number}", pk)
    recency.run()
    recency.bootstrap(scores={"1": ranked(*range(2, 8))})
    packed = pack(PackedList.of([("2", 0.6), ("3", 0.4)]))
    OrderList.objects.create(recommender=recommender, anchor="1", packed=packed, often=b"2\x003")

    def rule(action, item, **more):
        Rule.objects.create(recommender=recommender, action=action, item=str(item), **more)

    return SimpleNamespace(rule=rule)


@pytest.fixture(params=["django", "jinja2", "django inline", "jinja2 inline", "storefront"])
def visitor(request, shop):
    """Has an ``id``, and ``sees`` the products of each shelf of product 1's page."""
    engine, _, inline = request.param.partition(" ")
    browser = Shopper()
    if engine == "jinja2":
        pytest.importorskip("jinja2")
    if engine != "storefront":
        browser.post("/recency/shelves/", NOTHING, "application/json")

        def sees(*placements):
            if not inline:
                return [cards(html) for html in browser.open(address(engine, placements))]
            html = browser.get(address(engine, placements, "personal=True")).text
            return [cards(part) for part in html.split("<hr>")]

        return SimpleNamespace(id=browser.id, sees=sees)

    def ask(body):
        route, headers = "/recency/api/storefront/", {"Origin": ORIGIN}
        return browser.post(route, body, "application/json", headers=headers).json()

    def sees(*placements):
        wanted = [{"anchors": ["1"], "placement": name, "count": 3} for name in placements]
        shelves = ask({"visitor": ids["token"], "shelves": wanted})["shelves"]
        return [[int(item["key"]) for item in shelf["items"]] for shelf in shelves]

    ids = ask({})["visitor"]
    return SimpleNamespace(id=ids["id"], sees=sees)


NOTHING = {"events": [], "shelves": [], "staying": []}


def repeats(shelves):
    pks = [pk for shelf in shelves for pk in shelf]
    return {pk for pk in pks if pks.count(pk) > 1}


def test_a_factual_shelf_keeps_its_own_above_or_below(visitor):
    assert visitor.sees(RELATED, TOGETHER) == [[4, 5, 6], [2, 3]]
    assert visitor.sees(TOGETHER, RELATED) == [[2, 3], [4, 5, 6]]


@pytest.mark.parametrize("placement", [RELATED, ""])
@pytest.mark.parametrize("action", ["pin", "favour"])
def test_a_pin_or_a_favour_holds_on_its_shelf(shop, visitor, action, placement):
    shop.rule(action, 3, slot=1, placement=placement)
    assert visitor.sees(RELATED, TOGETHER) == [[3, 4, 5], [2, 3]]
    assert visitor.sees(TOGETHER, RELATED) == [[2, 3], [3, 4, 5]]


def test_a_shelf_above_leaves_a_pinned_product_alone(shop, visitor):
    shop.rule("pin", 20, slot=2, placement=RELATED)
    shop.rule("favour", 8, placement=RELATED)
    new, trending, related = visitor.sees("new", "trending", RELATED)
    assert (new, trending, related) == ([19, 18, 17], [9, 10, 11], [8, 20, 2])


def test_a_pin_for_all_placements_shows_once(shop, visitor):
    shop.rule("pin", 15, slot=1)
    assert visitor.sees(RELATED, "new") == [[15, 2, 3], [20, 19, 18]]


def test_the_visitors_own_shelves_are_whole(visitor):
    did(visitor.id, ("purchase", 9), ("purchase", 20), ago=3 * 86_400)
    did(visitor.id, 8, 9, 2)
    shelves = visitor.sees(RELATED, "trending", "new", VIEWED, AGAIN)
    assert (shelves[3], set(shelves[4])) == ([2, 9, 8], {9, 20})
    assert (shelves[1], shelves[2][0], repeats(shelves)) == ([10, 11, 12], 19, {9})


def test_only_recently_viewed_shows_what_is_in_the_cart(shop, visitor):
    shop.rule("pin", 4, slot=1, placement=RELATED)
    did(visitor.id, ("purchase", 4), ("purchase", 7), ago=3 * 86_400)
    did(visitor.id, *[("cart", pk) for pk in (20, 8, 2, 4)])
    everywhere = visitor.sees(RELATED, TOGETHER, "trending", "new", "for-you", AGAIN)
    assert {20, 8, 2, 4}.isdisjoint(pk for shelf in everywhere for pk in shelf)
    assert (everywhere[1], everywhere[5], repeats(everywhere)) == ([3], [7], set())
    assert visitor.sees(VIEWED) == [[4, 2, 8]]


def test_an_order_empties_the_cart_and_an_old_cart_is_forgotten(shop):
    did("buyer", ("cart", 4), ("purchase", 4))
    did("returning", ("cart", 20), ago=2 * 86_400)
    assert shown(placement=AGAIN, visitor="buyer") == [4]
    assert shown(placement="new", visitor="returning")[0] == 20


def test_the_cart_is_hidden_under_the_papers_preset_too(shop):
    recency.configure(preset="paper")
    did("shopper", ("cart", 2))
    assert shown(1, visitor="shopper", count=3) == shown(1, exclude=[2], count=3)


def test_the_others_take_what_is_left_from_the_top_down(shop, visitor):
    OrderList.objects.all().delete()
    recency.bootstrap(scores={"1": ranked(20, 19, 18, 17, 16, 15)})
    assert visitor.sees(RELATED, "new") == [[20, 19, 18], [17, 16, 15]]
    new, related = visitor.sees("new", RELATED)
    assert (new, repeats([new, related])) == ([20, 19, 18], set())


def test_what_fills_up_a_factual_shelf_is_not_its_own(shop, visitor, recommender):
    Placement.objects.create(recommender=recommender, name=TOGETHER, kind=TOGETHER, fill_up=True)
    assert visitor.sees(RELATED, TOGETHER) == [[4, 5, 6], [2, 3, 7]]


def test_in_any_order_no_product_is_repeated_and_no_shelf_is_short(shop):
    did("shopper", 8, 4)
    for names in permutations([RELATED, TOGETHER, "trending", VIEWED]):
        source = "<hr>".join(TAGS["django"].format(name, 'visitor="shopper"') for name in names)
        parts = render(source, product=1).split("<hr>")
        page = dict(zip(names, map(cards, parts), strict=True))
        assert (page[VIEWED], page[TOGETHER], page["trending"]) == ([4, 8], [2, 3], [9, 10, 11])
        assert (len(page[RELATED]), repeats(page.values())) == (3, set())


def test_a_shelf_that_need_not_change_costs_the_script_no_query(shop, within_a_second):
    browser = Shopper()
    html = browser.get(address("django", [RELATED, TOGETHER, "trending", "new", VIEWED])).text
    body = NOTHING | {"shelves": re.findall(r'data-recency-personal="(.*?)"', html)}

    def ask():
        return browser.post("/recency/shelves/", body, "application/json").json()["shelves"]

    assert ask() == [None] * 5
    assert selects(ask) == 2  # Whose browser it is, and its history.
    did(browser.id, ("cart", 20))
    assert [html is not None for html in ask()] == [False, False, False, True, True]


def test_the_script_mends_a_page_whose_shelves_could_not_foresee_each_other(shop):
    first, second = (TAGS["django"].format(name, "") for name in (RELATED, TOGETHER))
    html = render(first + "{% if product %}" + second + "{% endif %}", product=1)
    assert cards(html) == [2, 3, 4, 2, 3]
    body = NOTHING | {"shelves": re.findall(r'data-recency-personal="(.*?)"', html)}
    related, together = (
        Shopper().post("/recency/shelves/", body, "application/json").json()["shelves"]
    )
    assert (cards(related), together) == ([4, 5, 6], None)


def test_a_listing_takes_nothing_from_the_shelves_beside_it(shop):
    html = render(TAGS["django"].format("trending", ""), product=1)
    listed = recency.recommend(placement="listing", count=20).token
    notes = re.findall(r'data-recency-personal="(.*?)"', html)
    body = NOTHING | {"shelves": notes, "staying": [listed]}
    assert Shopper().post("/recency/shelves/", body, "application/json").json()["shelves"] == [None]


def test_blocks_may_be_in_another_order_than_on_the_page(shop):
    first, second = (TAGS["django"].format(name, "") for name in (RELATED, TOGETHER))
    parent = engines["django"].from_string("{% block a %}{% endblock %}{% block b %}{% endblock %}")
    child = (
        "{% extends parent %}{% load recency %}"
        f"{{% block b %}}{second}{{% endblock %}}{{% block a %}}{first}{{% endblock %}}"
    )
    html = engines["django"].from_string(child).render({"parent": parent, "product": 1})
    assert cards(html) == [4, 5, 6, 2, 3]


def test_a_cached_fragment_says_nothing_of_a_personal_shelf_below_it(shop):
    did("shopper", 2)
    related, viewed = TAGS["django"].format(RELATED, ""), TAGS["django"].format(VIEWED, "visitor=v")
    source = "{% load cache %}{% cache 60 one %}" + related + "{% endcache %}" + viewed
    assert cards(render(source, product=1, v="shopper")) == [2, 3, 4, 2]


@pytest.mark.logs_errors
def test_a_shelf_that_fails_spoils_no_other(shop, visitor, monkeypatch):
    monkeypatch.setattr("recency.serving.kinds.trend", None)
    assert [shelf for shelf in visitor.sees(RELATED, "trending", TOGETHER) if shelf][-1] == [2, 3]
    assert len(visitor.sees(RELATED, "trending")[0]) == 3


def test_a_variant_is_no_card_of_its_own(shop, settings, products):
    settings.RECENCY_PARENT_PRODUCT = lambda one: products[5] if one.pk in (2, 20) else None
    assert shown(placement="new", count=2) == [19, 18]
    assert not {2, 20} & set(shown(1, count=20))


def test_a_pin_that_names_its_placement_holds_even_below_another(shop, visitor):
    shop.rule("pin", 15, slot=1)
    shop.rule("pin", 15, slot=2, placement="new")
    assert visitor.sees(RELATED, "new") == [[15, 2, 3], [20, 15, 19]]


def test_a_pin_for_all_placements_shows_on_one_factual_shelf(shop):
    shop.rule("pin", 12, slot=1)
    both = cards(render(TAGS["django"].format("trending", "") * 2, product=1))
    assert (both[0], sorted(both[:5])) == (12, [8, 9, 10, 11, 12])


def test_a_new_pin_reaches_a_cached_page_and_a_shelf_that_stays_is_not_repeated(shop):
    def swapped(html, *staying):
        notes = re.findall(r'data-recency-personal="(.*?)"', html)
        body = NOTHING | {"shelves": notes, "staying": staying}
        answer = Shopper().post("/recency/shelves/", body, "application/json")
        return cards(answer.json()["shelves"][0])

    new, trending = (
        render(TAGS["django"].format(one, ""), product=1) for one in ("new", "trending")
    )
    assert swapped(trending, recency.recommend(placement="new", within=[8]).token) == [9, 10, 11]
    shop.rule("pin", 5, slot=1, placement="new")
    assert swapped(new) == [5, 20, 19]


def test_a_shelf_that_was_foreseen_is_not_fetched_again(shop, within_a_second):
    source = "".join(TAGS["django"].format(name, "") for name in (RELATED, TOGETHER, "trending"))
    product = Product.objects.get(pk=1)
    render(source, product=product)
    assert selects(lambda: render(source, product=product)) == 3


def test_exploration_takes_no_favoured_products_slot(shop):
    for pk in (2, 3, 4):
        shop.rule("favour", pk)
    recency.configure(exploration=1)
    assert set(shown(1, count=3)) == {2, 3, 4}


def test_jinja_corrects_no_shelf_into_a_repeat_of_the_shops_own_markup(shop):
    pytest.importorskip("jinja2")
    own = "{% set shelf = recency_shelf(1, count=1, within=[4]) %}"
    source = own + "".join(TAGS["jinja2"].format(name, "") for name in (RELATED, TOGETHER))
    assert cards(engines["jinja2"].from_string(source).render({"product": 1})) == [5, 6, 7, 2, 3]


def test_a_cached_fragment_says_nothing_of_a_personal_shelf_that_another_foresaw(shop):
    did("shopper", 2)
    related, viewed = TAGS["django"].format(RELATED, ""), TAGS["django"].format(VIEWED, "visitor=v")
    source = (
        related + "<hr>{% load cache %}{% cache 60 two %}" + related + "{% endcache %}<hr>" + viewed
    )
    assert cards(render(source, product=1, v="shopper").split("<hr>")[1]) == [2, 3, 4]


def test_best_sellers_below_trending_keep_the_best_seller(shop, visitor):
    for shopper in "abc":
        did(shopper, ("purchase", 9), ("purchase", 13), ago=20 * 86_400)
    did("d", ("purchase", 9), ago=20 * 86_400)
    recency.run()
    assert 9 in shown(placement="trending", count=3)[1:]
    trending, sellers = visitor.sees("trending", "best-sellers")
    assert (sellers, len(trending), 9 in trending) == ([9, 13], 3, False)


@pytest.mark.parametrize("kind", [VIEWED, AGAIN])
def test_a_pin_makes_no_title_of_the_visitors_own_false(shop, recommender, kind):
    did("shopper", 5, ("purchase", 5))
    shop.rule("pin", 5, slot=1, placement=kind)
    assert recency.recommend(placement=kind).title == "More to discover"
    assert recency.recommend(placement=kind, visitor="shopper").title != "More to discover"
    Placement.objects.create(recommender=recommender, name=kind, kind=kind, title="Your picks")
    assert recency.recommend(placement=kind).title == "Your picks"
