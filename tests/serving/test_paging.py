"""A shopper's order holds still from page to page, and is theirs alone."""

import json
from datetime import timedelta
from itertools import count
from uuid import uuid4

import pytest
from django.db.models import Value
from django.utils import timezone

import recency
from recency.core import clock
from recency.core.values import Kind
from recency.models import Event, Experiment, Recommender
from recency.serving import paging
from recency.serving.querysets import slot_of
from recency.shoppers.visitors import id_of
from recency.storage import caching
from tests.serving.listing import everything, pks, sort
from tests.serving.making import did, two_ways

ANN = "a" * 32


@pytest.fixture
def visit(products, rf):
    """Gives a page of one, of products that lead with 3 for everybody, and with 5 after 4 and 1."""
    two_ways()
    did("one more", 3, ago=600)
    recency.run()

    def page(number, visitor="", listed=None, address="203.0.113.1"):
        request = rf.get("/", {"page": number}, REMOTE_ADDR=address)
        request.COOKIES = {"recency_visitor": visitor}
        listed = everything().filter(pk__in=[3, 5, 9, 11]) if listed is None else listed
        return recency.sort_products(listed, request=request, personal=True)[number - 1 : number]

    return page


def opens_now(visitor, *items):
    owner = Recommender.objects.named()
    for item in items:
        Event.objects.create(
            recommender=owner, kind=Kind.VIEW, visitor=visitor, item=item, at=clock.now()
        )


def lose_the_cache(settings):
    settings.CACHES = {"default": {**settings.CACHES["default"], "KEY_PREFIX": uuid4().hex}}
    caching.stand_in.clear()


def in_a_test_with_no_shelf(recommender):
    """Starts a test, and gives a visitor whose arm shows the shop's own order."""
    arms = {"placement": "listing", "control": "nothing", "treatment": "personal"}
    start = timezone.now() - timedelta(1)
    test = Experiment.objects.create(recommender=recommender, started_at=start, **arms)
    return next(one for n in count() if not test.arm_of(one := f"{n:032x}"))


def test_a_personal_order_holds_until_the_shopper_enters_the_listing_anew(products, rf):
    def listing(page=1):
        request, recent = rf.get("/", {"page": page}), timezone.now().isoformat()
        odd = everything().filter(pk__in=[3, 5, 9]).exclude(name=recent)
        return sort(odd, request=request, visitor="v")

    two_ways()
    did("v", 2, 1, ago=60)
    first = listing()
    did("v", 4, 1)
    recency.run()
    assert listing(2) == listing() == first
    sort(visitor="v")
    assert listing(2) == first
    sort(visitor="v")
    assert (first[0], listing()[0]) == (3, 5)
    recency.forget_visitor("v")
    assert listing(2) == sort(everything().filter(pk__in=[3, 5, 9]))


@pytest.mark.parametrize("id_on_page_2", ["", ANN])
def test_a_stranger_who_pages_and_opens_a_product_comes_back_to_the_same_pages(visit, id_on_page_2):
    assert (pks(visit(1)), pks(visit(2, id_on_page_2))) == ([3], [5])
    opens_now(ANN, 4, 1)
    assert (pks(visit(1, ANN)), pks(visit(2, ANN))) == ([3], [5])
    visit(1, ANN, everything())
    assert pks(visit(1, ANN)) == [5]


def test_a_stranger_is_not_taken_for_a_shopper_from_before_or_from_elsewhere(visit):
    did(ANN, 4, 1, ago=60)
    visit(1)
    assert pks(visit(1, ANN)) == [5]
    visit(1)
    opens_now("b" * 32, 4, 1)
    assert pks(visit(1, "b" * 32, address="203.0.113.2")) == [5]


def test_nothing_is_noted_of_a_stranger_who_has_not_consented(visit, settings, monkeypatch):
    settings.RECENCY_CONSENT = lambda request: False
    monkeypatch.setattr(paging, "with_cache", (used := []).append)
    assert (pks(visit(1)), used) == ([3], [])


def test_a_shopper_who_is_known_only_after_the_first_page_goes_on_in_its_order(visit):
    did(ANN, 4, 1, ago=60)
    visit(1)
    assert pks(visit(2, ANN)) == [5]


def test_who_began_as_a_stranger_is_in_no_arm(visit, recommender):
    visitor = in_a_test_with_no_shelf(recommender)
    visit(1)
    for number, pk in [(2, 5), (1, 3)]:
        [product] = visit(number, visitor)
        assert (product.pk, slot_of(product).is_tested) == (pk, False)


def test_an_id_that_the_shop_names_after_the_first_page_goes_on_in_the_order_for_all(products, rf):
    two_ways()
    did("v", 9, 4)
    assert sort(request=rf.get("/?page=2"), visitor="v") == sort(visitor="v") == sort()
    sort(everything()[:3], visitor="v")
    assert sort(visitor="v") != sort()


def test_when_the_cache_is_lost_the_order_is_made_again(visit, settings):
    did(ANN, 4, 1)
    assert pks(visit(1, ANN)) == [5]
    lose_the_cache(settings)
    assert pks(visit(2, ANN)) == [3]


@pytest.mark.parametrize("named", [False, True])
def test_when_the_cache_is_lost_the_arm_is_kept(visit, recommender, rf, named):
    visitor = in_a_test_with_no_shelf(recommender)
    listed, request = everything().filter(pk__in=[3, 5, 9, 11]), rf.get("/?page=2")
    by_name = recency.sort_products(listed, request=request, visitor=visitor) if named else None
    [product] = by_name[1:2] if named else visit(2, visitor)
    assert (product.pk, slot_of(product).is_tested) == (9, True)


def test_a_test_that_starts_ends_the_hold(visit, recommender):
    visitor = in_a_test_with_no_shelf(recommender)
    test = Experiment.objects.get()
    assert pks(visit(1, visitor)) == [11]
    test.ended_at = timezone.now()
    test.save()
    assert pks(visit(1, visitor)) == [3]


def test_an_erased_past_does_not_come_back_with_a_new_one(visit):
    did(ANN, 4, 1)
    assert pks(visit(1, ANN)) == [5]
    recency.forget_visitor(ANN)
    opens_now(ANN, 2, 1)
    assert pks(visit(1, ANN)) == [3]


def test_a_listing_of_another_date_is_another_listing(visit):
    def before(days):
        now = timezone.now()
        listed = everything().filter(pk__in=[3, 5, 9]).alias(now=Value(now))
        return pks(visit(1, ANN, listed.filter(now__lt=now + timedelta(days))))

    did(ANN, 2, 1, ago=60)
    assert before(1) == [3]
    opens_now(ANN, 4, 1)
    assert (before(1), before(2)) == ([3], [5])


class TestNamingAVisitor:
    """Without the token or the visitor's own secret, no route says what they have looked at."""

    VISITOR = id_of("their secret")
    TOKEN = {"Authorization": "Bearer secret"}

    @pytest.fixture(autouse=True)
    def _they_have_looked(self, visit, settings):
        settings.RECENCY_API_TOKEN = "secret"
        settings.RECENCY_ALLOWED_ORIGINS = ["https://shop.example"]
        did(self.VISITOR, 4, 1)

    def listing(self, client, query, offset=0, **headers):
        body = {"items": [3, 5, 9], "offset": offset}
        url = f"/recency/api/listing/?{query}"
        return client.post(url, body, "application/json", headers=headers).json()["items"]

    @pytest.mark.parametrize("offset", [0, 1])
    @pytest.mark.parametrize("history", ["", "&history=x"])
    def test_it_neither_reads_nor_changes_their_held_order(self, client, history, offset):
        named = f"visitor={self.VISITOR}"
        assert self.listing(client, named, **self.TOKEN)[0] == "5"
        assert self.listing(client, named + history, offset)[0] == "3"
        client.cookies["recency_visitor"] = self.VISITOR
        assert self.listing(client, history, offset)[0] == "3"
        opens_now(self.VISITOR, 2, 1)
        assert self.listing(client, named, 1, **self.TOKEN)[0] == "5"

    def test_it_reads_no_shelf_of_theirs(self, client):
        url = "/recency/api/recommendations/?placement=recently-viewed"
        named = f"{url}&visitor={self.VISITOR}"
        assert len(client.get(named, headers=self.TOKEN).json()["items"]) == 2
        client.cookies["recency_visitor"] = self.VISITOR
        forged = {"Recency-Visitor": self.VISITOR, "Origin": "https://shop.example"}
        answers = [client.get(one, headers=forged).json() for one in (url, named)]
        body = {"visitor": self.VISITOR, "shelves": [{"placement": "recently-viewed"}]}
        storefront = "/recency/api/storefront/", json.dumps(body), "application/json"
        answers += client.post(*storefront, headers=forged).json()["shelves"]
        assert [answer["items"] for answer in answers] == [[], [], []]


def test_a_second_listing_on_the_page_is_not_another_page(products, rf):
    def page():
        request = rf.get("/")
        sort(everything().filter(pk__in=[14, 16]), request=request, visitor="v")
        return sort(everything().filter(pk__in=[3, 5, 9]), request=request, visitor="v")

    two_ways()
    did("v", 2, 1, ago=60)
    first = page()
    did("v", 4, 1)
    assert (first[0], page()) == (3, first)
    sort(visitor="v")
    assert page()[0] == 5
