import pickle
import re
from datetime import timedelta

import pytest
from django.core.paginator import Paginator
from django.db.models import Case, Value, When
from django.db.models.functions import Coalesce
from django.utils import timezone

import recency
from recency.core import clock
from recency.core.ranking import strangers
from recency.core.ranking.weights import Weights
from recency.core.values import Kind
from recency.models import Event, Experiment, Participant, Placement, Recommender, Rule, ShelfFit
from recency.reports.totals import totals_of
from recency.serving.snapshots import snapshot_of
from tests.serving.listing import everything, pks, sort
from tests.serving.making import did, render, selects, two_ways
from tests.shop.models import Product
from tests.tracking.conftest import Shopper

PAGE = """{% for product in page %}<a {% recency_link page product %}></a>{% endfor %}
{% recency_script page %}"""


def test_where_nothing_is_known_the_shops_own_order_stands(products):
    assert sort() == list(range(20, 0, -1))


@pytest.mark.parametrize("key", ["pk", "sku", "uuid"])
def test_any_kind_of_key(products, settings, key):
    settings.RECENCY_PRODUCT_KEY = key
    Product.objects.filter(pk=5).update(sku="a \"b\", {c}\\ 'd' 5%s ASC")
    did("earlier", getattr(Product.objects.get(pk=5), key))
    recency.run()
    assert (sort()[:3], pks(recency.sort_products(everything())[:1])) == ([5, 20, 19], [5])


@pytest.mark.parametrize("size", [1, 2, 7])
def test_pages_hold_each_product_once(liked, size):
    pages = Paginator(recency.sort_products(everything()), size)
    assert [product.pk for page in pages for product in page] == liked


@pytest.mark.logs_errors
def test_a_failure_leaves_the_order(liked, caplog):
    assert sort(placement="typo") == sort(list(everything())) == pks(everything())
    assert caplog.text.count("Could not sort a listing") == 2


def test_it_is_personal_only_when_asked(products, rf):
    two_ways()
    did("a" * 32, 4, 1)
    request = rf.get("/", headers={"Cookie": f"recency_visitor={'a' * 32}"})
    odd = everything().filter(pk__in=[3, 5, 9])
    assert sort(odd, history=[2, 1])[0] == 3
    assert sort(odd, request=request) == sort(odd)
    assert not hasattr(request, "_cache_update_cache")
    assert sort(odd, request=request, personal=True)[0] == 5
    assert request._cache_update_cache is False


def test_rules_apply_and_lose_no_product(liked, recommender):
    def rule(**fields):
        Rule.objects.create(recommender=recommender, **fields)

    rule(action="pin", item="1", slot=6, placement="listing")
    rule(action="pin", item="2", slot=1, placement="trending")
    rule(action="favour", item="12")
    rule(action="block", item="7")
    rule(action="favour", item="9", page_category="b")
    assert sort()[:7] == [12, 3, 20, 19, 18, 1, 17]
    assert sorted(sort()) == list(range(1, 21))
    assert sort(everything().filter(category="b"))[:2] == [9, 3]
    assert sort(everything().filter(category="a"))[:7] == [12, 20, 18, 16, 14, 10, 8]


def test_a_block_holds_in_a_personal_order(products, recommender):
    two_ways()
    odd = everything().filter(pk__in=[3, 5, 9])
    assert sort(odd, history=[2, 1]) == [3, 5, 9]
    Rule.objects.create(recommender=recommender, action="block", item="3")
    assert sort(odd, history=[2, 1]) == [5, 9, 3]


def test_a_rule_for_a_category_applies_whatever_the_shop_selects(liked, recommender):
    Rule.objects.create(recommender=recommender, action="favour", item="9", page_category="b")
    odd = everything().filter(category="b")
    assert sort(odd.only("name"))[:2] == [9, 7]
    assert list(recency.sort_products(odd.values_list("pk", flat=True))[:2]) == [9, 7]


def test_a_new_product_is_tried_on_the_first_page(products):
    for pk in range(1, 15):
        did(f"earlier-{pk}", pk)
    recency.run()
    own = Product.objects.order_by("pk")
    assert max(sort(own)[:14]) == 14
    recency.configure(exploration=0.1)
    assert sort(own)[7] > 14


def test_a_long_listing_is_not_read_again_for_each_page(liked, within_a_second):
    Product.objects.bulk_create(Product(pk=pk, name="More") for pk in range(100, 700))
    sort()
    assert selects(lambda: list(recency.sort_products(everything())[:2])) == 1
    assert len(set(sort())) == 620


def test_what_is_kept_of_a_long_listing_does_not_grow_with_a_block(liked, recommender):
    more = (Product(pk=pk, name="More", category="c") for pk in range(100, 2100))
    Product.objects.bulk_create(more)
    Rule.objects.create(recommender=recommender, action="block", category="c")
    assert sort()[:3] == [7, 3, 12]
    [kept] = snapshot_of("default").listings.values()
    assert len(pickle.dumps(kept)) < 500


def test_long_listings_that_differ_by_a_date_have_their_own_orders(liked, within_a_second):
    def since(moment):
        day = Case(When(category="b", then=timezone.now().replace(2020, 1, 1, 0, 0, 0, 0)))
        far = Value(timezone.now().replace(2090, 1, 1, 0, 0, 0, 0))
        return everything().alias(day=Coalesce(day, far)).filter(day__gt=moment)

    Product.objects.bulk_create(Product(pk=pk, name="More") for pk in range(100, 700))
    assert sort(since(timezone.now()))[:2] == [12, 699]
    assert sort(since(timezone.now().replace(2010, 1, 1)))[:3] == [7, 3, 12]


def test_clicks_and_revenue_are_reported(liked, recommender):
    html = render(PAGE, page=Paginator(recency.sort_products(everything()), 2).page(2))
    token, shopper = re.search(r'data-recency-shelf="(.*?)"', html)[1], Shopper()
    assert re.findall(r'position="(\d)"', html) == ["1", "2"]
    shopper.report("impression", token)
    shopper.report("click", token, 1)
    click = Event.objects.get(kind=Kind.CLICK)
    assert (click.item, click.position) == ("12", 3)
    bought = {"kind": Kind.PURCHASE, "item": "12", "price": 50_000, "at": clock.now()}
    Event.objects.create(recommender=recommender, visitor=shopper.id, **bought)
    recency.run()
    totals = totals_of(recommender.pk, 2)
    assert (totals.by_placement, totals.by_position) == ({"listing": (1, 1, 0, 1, 50_000)}, {})


def test_it_is_tested_against_the_shops_own_order(liked, recommender, rf):
    start = timezone.now() - timedelta(1)
    arms = {"placement": "listing", "control": "nothing", "treatment": "personal"}
    test = Experiment.objects.create(recommender=recommender, started_at=start, **arms)
    assert "data-recency-join" not in render(PAGE, page=recency.sort_products(everything()))
    for number in range(12):
        shopper = Shopper(f"203.0.113.{number}")
        shopper.report("impression", recency.recommend(placement="new").token)
        request = rf.get("/")
        request.COOKIES = {name: cookie.value for name, cookie in shopper.cookies.items()}
        page = recency.sort_products(everything(), request=request, personal=True)[:3]
        assert pks(page) == ([7, 3, 12] if test.arm_of(shopper.id) else [20, 19, 18])
        shopper.report("join", re.search(r'-join="(.*?)"', render(PAGE, page=page))[1])
    recency.run()
    assert Participant.objects.count() == 12


def test_it_can_be_switched_off(liked, recommender):
    Placement.objects.create(recommender=recommender, name="listing", kind="listing", enabled=False)
    assert sort() == pks(everything())


def test_clicks_far_down_count_for_more_than_those_at_the_top(products):
    owner, now = Recommender.objects.named(), clock.now()
    for number, (item, position) in enumerate([("1", 1)] * 30 + [("2", 16)] * 20):
        same = {"recommender": owner, "visitor": str(number), "item": item, "at": now - number}
        Event.objects.create(kind=Kind.CLICK, placement="listing", position=position, **same)
        Event.objects.create(kind=Kind.VIEW, **same)
    recency.run()
    steady = Weights.plain(strangers.SIGNALS, slow_trend=1).to_json(strangers.SIGNALS)
    ShelfFit.objects.create(recommender=owner, stranger_weights=steady)
    assert sort()[:2] == [1, 2]
    recency.nightly()
    assert sort()[:2] == [2, 1]


def test_a_headless_shop_sorts_keys(liked, client):
    def post(**body):
        return client.post("/recency/api/listing/", body, "application/json")

    answer = post(items=["gone", 5, 12, "007", 4], offset=1, count=2).json()
    assert answer["items"] == ["007", "12", "gone", "5", "4"]
    Shopper().report("click", answer["shelf"], 1)
    assert list(Event.objects.filter(position=2).values_list("item", flat=True)) == ["12"]
    bad = post(), post(items=[{}]), post(items=[], count=51), post(items=[], offset="1")
    assert [response.status_code for response in bad] == [400] * 4
