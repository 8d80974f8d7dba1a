"""``buy-again`` and ``for-you``, for shoppers who come back."""

import json
from datetime import timedelta
from random import Random

import pytest
from django.utils import timezone

import recency
from recency.core import clock
from recency.core.ranking import fitting
from recency.core.ranking.customers import SIGNALS
from recency.core.ranking.weights import Weights
from recency.jobs.nightly.blend import refit_customers
from recency.models import Event, ShelfFit
from recency.models.ledger import Source
from recency.orders.ledger import book
from recency.orders.merging import Entry
from recency.shoppers.customers import tie
from recency.shoppers.history import Shopper, read_orders
from recency.storage.ledger import Line
from tests.making import command, log
from tests.serving.making import did, selects, shown, two_ways

TEA, TOOLS = range(1, 9), range(11, 19)


def order(key, customer, *products, days_ago=2):
    at, lines = timezone.now() - timedelta(days=days_ago), [{"product": pk} for pk in products]
    recency.update_order(recency.Order(key=key, at=at, lines=lines, customer=customer))


def entry(key, products, days_ago=2, source=Source.RECORDED, **buyer):
    at, lines = clock.now() - int(days_ago * clock.DAY), [Line(str(pk)) for pk in products]
    return Entry(key=str(key), at=at, source=source, lines=lines, **buyer)


def again(**shopper):
    return shown(placement="buy-again", count=20, **shopper)


def for_you(count=20, **shopper):
    return shown(placement="for-you", count=count, **shopper)


@pytest.fixture
def two_tastes(products, recommender):
    """Tools sell twice as well as tea, and nobody buys both."""
    random = Random(0)
    entries = [
        entry(n, random.sample(TOOLS if n % 3 else TEA, 4), 3 + n / 10, customer=f"c{n}")
        for n in range(90)
    ]
    book(recommender.pk, entries)
    recency.run()


def test_buy_again_puts_staples_first_and_lets_old_habits_fade(products):
    for week in range(30):
        order(week, "ann", 1 if week < 12 else 2, *[3] * (week == 5), days_ago=1 + 7 * week)
    assert again(customer="ann") == [1, 2, 3]


def test_orders_outlast_their_events_and_the_shelves_stay_personal(products):
    order(1, "ann", 4, 5)
    Event.objects.all().delete()
    assert (set(again(customer="ann")), set(for_you(customer="ann")) & {4, 5}) == ({4, 5}, set())
    for placement in ("buy-again", "for-you"):
        assert recency.recommend(placement=placement, customer="ann")._personal
        assert not recency.recommend(placement=placement, customer="bob")._personal


def test_a_cancelled_order_was_not_bought(products):
    order(1, "ann", 4)
    order(2, "ann", 5, days_ago=0)
    order(2, "ann", days_ago=0)
    assert (again(customer="ann"), 5 in for_you(customer="ann")) == ([4], True)


def test_what_is_dated_in_the_future_has_not_happened(products):
    order(1, "ann", 4, days_ago=-4000)
    did("browser", 7, ago=-4000 * 86_400)
    did("browser", 8)
    assert again(customer="ann") == []
    assert shown(placement="recently-viewed", visitor="browser") == [8]


def test_a_customer_has_the_orders_of_all_their_ids_and_nobody_elses(products, recommender):
    tie({"first browser": "ann"})
    tie({f"browser {n}": "ann" for n in range(60)} | {"bobs": "bob"})
    entries = [
        entry(1, [1], visitor="first browser"),
        entry(2, [2], visitor="browser 9", customer="ann"),
        entry(3, [3], customer="ann"),
        entry(4, [4], visitor="browser 9", customer="bob"),
        entry(5, [5], visitor="bobs"),
        entry(6, [6], source=Source.IMPORTED, visitor="17850"),
    ]
    book(recommender.pk, entries)
    assert (set(again(customer="ann")), set(again(customer="bob"))) == ({1, 2, 3}, {4, 5})
    assert (again(visitor="17850"), again(visitor="first browser")) == ([6], [])


def test_a_purchase_counts_once_before_the_run_and_after_it(products, recommender):
    book(recommender.pk, [entry(1, [4, 4, 5], visitor="browser")])
    did("browser", ("purchase", 6))
    for _ in range(2):
        orders = read_orders(recommender.pk, Shopper(ids=("browser",)))
        assert (orders.sizes, orders.items) == ([1, 2], ["6", "4", "5"])
        recency.run()


@pytest.mark.parametrize("preset", ["adaptive", "paper"])
def test_for_you_never_offers_what_was_bought(two_tastes, preset):
    recency.configure(preset=preset)
    order("old", "ann", *TOOLS, days_ago=400)
    assert set(for_you(customer="ann")) == set(range(1, 21)) - set(TOOLS)


def test_for_you_follows_a_customers_taste_from_their_first_order(two_tastes):
    recency.nightly()
    order("first", "ann", 1, 2, 3, days_ago=0)
    assert set(for_you(3)) <= set(TOOLS)
    assert set(for_you(3, customer="ann")) <= set(TEA)


def test_for_you_follows_the_visit_and_later_the_orders_again(two_tastes):
    for number in range(9):
        did(f"earlier-{number}", 19, 20, ago=7200)
    recency.run()
    recency.nightly()
    for name, ago in (("now", 0), ("in spring", 200 * 86_400)):
        order(name, name, 1, 2, 3)
        tie({name: name})
        did(name, 19, ago=ago)
    assert for_you(1, customer="now") == [20]
    assert set(for_you(3, customer="in spring")) <= set(TEA)


def test_a_visitor_who_has_only_browsed_is_known_a_week_later(products):
    two_ways()
    did("one", 2, 1, ago=7 * 86_400)
    did("other", 4, 1, ago=7 * 86_400)
    one, other = for_you(visitor="one"), for_you(visitor="other")
    assert (one.index(3) < one.index(5), other.index(5) < other.index(3)) == (True, True)


def test_queries_do_not_grow_with_the_orders(two_tastes, recommender, within_a_second):
    book(recommender.pk, [entry(f"a{n}", TEA, 2 + n, customer="ann") for n in range(300)])
    for shelf in (again, for_you):
        shelf(customer="ann")
    assert selects(lambda: shown(placement="buy-again", customer="ann")) == 4
    assert selects(lambda: for_you(6, customer="ann")) == 4


@pytest.fixture
def alternating(products, recommender):
    """Each customer takes turns between two baskets, so the last order says what is not next."""
    random, entries = Random(0), []
    for customer in range(60):
        own = random.sample(range(1, 200), 24)
        for turn in range(7):
            basket, days_ago = own[turn % 2 :: 2], 1 + 14 * turn + random.random()
            entries.append(entry(f"{customer}-{turn}", basket, days_ago, customer=str(customer)))
    book(recommender.pk, entries)
    for turn in range(4):
        order(turn, "ann", *(TOOLS if turn % 2 else TEA), days_ago=1 + 14 * turn)


@pytest.mark.slow
def test_the_night_learns_what_the_shops_customers_buy_next(alternating):
    assert again(customer="ann")[0] in TEA
    assert "“Buy again” was adjusted" in command("nightly")
    assert again(customer="ann")[0] in TOOLS


@pytest.mark.slow
def test_weights_that_do_worse_on_later_orders_are_not_taken(alternating, recommender, monkeypatch):
    refit_customers(recommender)
    stored, worse = ShelfFit.objects.get(), Weights.plain(SIGNALS, in_last_order=1)
    monkeypatch.setattr(fitting, "fit_weights", lambda examples, **_: worse)
    assert "“Buy again” stays as it is" in refit_customers(recommender)
    assert ShelfFit.objects.get().customer_weights == stored.customer_weights


def test_the_evaluation_scores_both_shelves_on_the_shops_own_orders(two_tastes):
    for number in range(30):
        order(f"early {number}", f"c{number}", *(TOOLS if number % 3 else TEA)[:4], days_ago=20)
    printed = command("evaluate", "--json")
    result = json.loads(printed[printed.index("{") :])["next_orders"]
    assert result["buy-again"].keys() >= {"default", "best_sellers", "own_counts", "als"}
    assert result["buy-again"]["default"]["share"] > 0
    assert f"{result['orders']} orders of returning customers" in command("evaluate")


@pytest.mark.logs_errors
def test_a_damaged_fit_does_not_empty_a_shelf(two_tastes, recommender, caplog):
    recency.nightly()
    ShelfFit.objects.update(
        products=b"PK", first_views=b"?", customer_weights={"for-you": 1}, stranger_weights=[]
    )
    recommender.save()
    assert [len(again(customer="c0")), len(for_you(6, customer="c0")), len(for_you(6))] == [4, 6, 6]
    assert "cannot be read" in caplog.text
    assert "make a shelf" not in caplog.text


@pytest.mark.slow
@pytest.mark.parametrize(("news", "first"), [(False, 1), (True, 20)])
def test_the_log_decides_whether_a_stranger_gets_the_fast_trend(products, news, first):
    """In both shops product 1 has had the most visits, and product 20 has just had a rush."""
    random, rows = Random(0), []
    for n in range(24_000):
        rank = int(900 ** random.random())
        # The news moves on to other products twice a day.
        item = 1000 * (n // 1200) + rank if news and n > 6000 else rank
        rows.append((36 * n, f"v{n}", str(item), "view", ""))
    rows += [(36 * 24_000, f"rush{n}", "20", "view", "") for n in range(250)]
    log(rows, start=(clock.now() // clock.DAY - 11) * 86_400)
    recency.run()
    assert for_you(1) == [20]
    recency.nightly()
    assert for_you(1) == for_you(1, within=[1, 2, 20]) == [first]
    assert shown(placement="trending", count=1) == [20]
