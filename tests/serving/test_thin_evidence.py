"""What shoppers did counts by how much of it there is, and what was known before fills the rest."""

from datetime import timedelta
from itertools import count

import pytest
from django.db.models import Case, When
from django.utils import timezone

import recency
from recency.core import clock
from recency.jobs.nightly.forgetting import forget_removed_events
from recency.models import (
    AnchorList,
    BaselineList,
    Event,
    NightlyList,
    OrderList,
    Placement,
    Progress,
    ShelfFit,
)
from recency.models.ranking import Demand
from tests.making import ranked
from tests.serving.making import did, selects, shown
from tests.shop.models import Product

NEUTRAL, OFTEN = "More to discover", "Often bought together"
WRAP = 20


class Shop:
    """Its orders are a guest's unless they name a customer, and its hook gives them all."""

    def __init__(self):
        self.orders, self.keys, self.now = {}, count(), timezone.now()

    def sell(self, *pks, times=1, days_ago=1, free=(), customer=None, key=None):
        lines = [{"product": pk, "price": 0 if pk in free else 5} for pk in (*pks, *free)]
        at = self.now - timedelta(days_ago)
        for _ in range(times):
            name = key or f"order {next(self.keys)}"
            self.orders[name] = recency.Order(key=name, at=at, lines=lines, customer=customer)


@pytest.fixture
def shop(products, settings):
    made = Shop()
    settings.RECENCY_ORDERS = lambda recommender, since: list(made.orders.values())
    return made


def titled(anchors=None, **options):
    shelf = recency.recommend(anchors, **options)
    return shelf.title, [product.pk for product in shelf]


def together(anchors):
    return titled(anchors, placement="bought-together")


def visits(times, *pks, ago=0):
    for number in range(times):
        did(f"{pks} {number}", *pks, ago=ago)


def name(**names):
    for pk, words in names.items():
        Product.objects.filter(pk=pk.lstrip("_")).update(name=words)


@pytest.mark.parametrize("job", [recency.run, recency.nightly])
@pytest.mark.parametrize("days_ago", [1, 300])
def test_one_visit_does_not_overtake_shared_orders(shop, job, days_ago):
    shop.sell(1, 2, times=3, days_ago=days_ago)
    shop.sell(1, *range(10, 19))
    visits(1, 1, 8)
    recency.run()
    job()
    first = recency.recommend(1).slots[0]
    assert (first.key, first.source) == ("2", "learned")


def test_a_dozen_visits_overtake_any_number_of_orders(shop):
    shop.sell(1, 2, times=60)
    visits(12, 1, 8)
    recency.run()
    assert shown(1)[:2] == [8, 2]


def test_orders_fade_from_a_list_that_has_many_visits(shop):
    shop.sell(1, 2, times=60)
    visits(60, 1, 8)
    visits(4, 1, 10)
    recency.run()
    assert shown(1)[:3] == [8, 10, 2]


def test_the_papers_list_knows_no_orders(shop):
    recency.configure(preset="paper", organic=True)
    shop.sell(1, 2, times=5)
    visits(1, 1, 8)
    recency.run()
    assert recency.get_list("1") == [("8", 1)]


@pytest.fixture
def picks(products, settings):
    chosen = [9, 4, 13, 6, 2, 11]
    place = Case(*(When(pk=pk, then=n) for n, pk in enumerate(chosen)))
    settings.RECENCY_SIMILAR_PRODUCTS = lambda product, visible: visible.filter(
        pk__in=chosen
    ).order_by(place)
    return chosen


@pytest.mark.parametrize("job", [recency.run, recency.nightly])
def test_the_shops_picks_outlast_one_visit_and_give_way_to_several(picks, job):
    visits(1, 1, 8)
    recency.run()
    job()
    assert [(int(slot.key), slot.source) for slot in recency.recommend(1).slots] == [
        (pk, "similar") for pk in picks
    ]
    visits(8, 1, 7)
    recency.run()
    assert shown(1)[:2] == [7, 9]


def test_the_shop_is_not_asked_for_the_picks_of_a_busy_product(picks, within_a_second):
    for pk in range(2, 10):
        visits(3, 1, pk)
    recency.run()
    shown(1)
    assert selects(lambda: shown(1)) == 1


@pytest.mark.parametrize("job", [recency.run, recency.nightly])
def test_a_near_twin_outlasts_one_visit(products, job):
    name(_1="Red hot water bottle", _5="Blue hot water bottle", _3="Red mug", _8="Bicycle bell")
    visits(1, 1, 8)
    recency.run()
    job()
    assert shown(1)[:2] == [5, 8]


def test_of_two_twins_the_one_that_shoppers_open_comes_first(products):
    name(_1="Red hot water bottle", _5="Blue hot water bottle", _7="Big old hot water bottle")
    name(_2="Big mug", _4="Blue mug")
    recency.nightly()
    first, second = shown(1)[:2]
    visits(30, second)
    recency.run()
    assert ({first, second}, shown(1)[:2]) == ({5, 7}, [second, first])


def test_among_names_that_are_all_alike_one_visit_counts(products):
    visits(1, 1, 8)
    recency.run()
    recency.nightly()
    assert shown(1)[0] == 8


def test_names_do_not_displace_lists_that_the_shop_supplied(products):
    name(_1="Red hot water bottle", _5="Blue hot water bottle")
    recency.bootstrap(scores={"1": ranked(8, 9, 10)})
    recency.nightly()
    assert shown(1)[:3] == [8, 9, 10]


@pytest.mark.parametrize("one_run", [True, False])
def test_often_is_two_orders_however_long_they_are(shop, one_run):
    shop.sell(1, 2)
    shop.sell(1, 3, *range(10, 15))
    if not one_run:
        recency.run()
        assert together(1)[0] == NEUTRAL
    shop.sell(1, 3, *range(15, 20))
    for job in (recency.run, recency.rebuild):
        job()
        assert together(1) == together([1, 4]) == (OFTEN, [3])


def test_a_product_twice_in_one_order_is_not_often(shop):
    shop.sell(1, 2, 2, 1)
    recency.run()
    assert together(1)[0] == NEUTRAL


def test_one_order_ranks_among_the_names_under_the_neutral_title(shop, recommender):
    name(_1="Red hot water bottle", _5="Blue hot water bottle")
    shop.sell(1, 8)
    recency.nightly()
    title, pks = together(1)
    assert (title, pks[:2]) == (NEUTRAL, [5, 8])
    shop.sell(1, 8)
    recency.run()
    assert together(1) == (OFTEN, [8])
    kind = "bought-together"
    Placement.objects.create(recommender=recommender, name=kind, kind=kind, fill_up=True)
    assert together(1)[1][:2] == [8, 5]


@pytest.mark.parametrize("left", [(), (1,), (2,)])
def test_a_refund_of_one_of_two_orders_ends_often(shop, left):
    shop.sell(1, 2, key="refunded")
    shop.sell(1, 2)
    shop.sell(1, 3, times=2)
    recency.run()
    shop.sell(*left, key="refunded")
    recency.run()
    assert (together(1), together(2)[0], together(2)[1][0]) == ((OFTEN, [3]), NEUTRAL, 1)


@pytest.mark.parametrize("job", [recency.run, recency.nightly])
def test_lists_from_before_the_upgrade_claim_only_what_is_sure_until_they_are_counted(
    shop, recommender, job
):
    shop.sell(1, 2, times=2)
    shop.sell(1, 3, *range(10, 20))
    shop.sell(1, 3, *range(4, 10))
    shop.sell(1, 20)
    recency.run()
    OrderList.objects.update(often=None)
    Demand.objects.all().delete()
    Progress.objects.touch(recommender.pk)
    assert together(1) == (OFTEN, [2])
    job()
    assert sorted(together(1)[1]) == [2, 3]


def test_an_order_history_keeps_its_often_through_a_rebuild_and_a_refund(shop):
    history = [(order, pk) for order in "ab" for pk in (1, 2, *range(10, 20))]
    recency.bootstrap(orders=history)
    shop.sell(1, 2, key="refunded")
    recency.rebuild()
    shop.sell(key="refunded")
    recency.run()
    assert sorted(shown(1, placement="bought-together", count=20)) == [2, *range(10, 20)]


def test_gift_wrap_does_not_lead_a_true_companion(shop):
    for pk in range(3, 13):
        shop.sell(pk, times=2)
        shop.sell(pk, WRAP, times=2)
    shop.sell(1, WRAP, times=5)
    shop.sell(1, 2, times=2)
    recency.run()
    assert together(1) == (OFTEN, [2, WRAP])
    assert shown(1)[0] == 2


@pytest.mark.parametrize("every", [2, 6])
def test_what_goes_with_everything_leads_no_shelf_of_a_shop_with_customers(shop, every):
    for n in range(180):
        extra = [WRAP] * (n % every == 0)
        shop.sell(1 if n < 30 else 3 + n % 13, *extra, customer=f"c{n}")
    for customer in "abc":
        shop.sell(1, 2, customer=customer)
    recency.nightly()
    assert together(1) == (OFTEN, [2, WRAP])
    assert (shown(1)[0], recency.get_list("1")[0][0]) == (2, "2")


def test_a_best_seller_leads_beside_its_true_companion_and_where_it_is_browsed(shop):
    for pk in range(3, 13):
        shop.sell(pk, times=6)
        shop.sell(pk, WRAP, times=2)
    shop.sell(1, WRAP, times=12)
    shop.sell(1, 2, times=3)
    visits(300, 3, WRAP)
    recency.run()
    assert (together(1)[1], shown(1)[0], shown(3)[0]) == ([WRAP, 2], WRAP, WRAP)


def test_one_old_order_fades_behind_the_names(shop):
    shop.sell(1, 8, days_ago=200)
    shop.sell(15)
    recency.run()
    assert 8 not in shown(1)


def test_a_pair_that_is_most_of_the_shops_sales_stays_together(shop):
    shop.sell(1, 2, times=30)
    shop.sell(1, 3, times=10)
    shop.sell(2, 4)
    recency.run()
    assert together(1) == (OFTEN, [2, 3])


def test_what_was_given_away_teaches_nothing(shop):
    for customer in "abc":
        shop.sell(1, 2, free=[WRAP], customer=customer)
    for job in (recency.nightly, recency.rebuild):
        job()
        assert together(1) == (OFTEN, [2])
        assert sorted(shown(placement="best-sellers")) == [1, 2]
        assert not AnchorList.objects.filter(anchor=str(WRAP)).exists()
    assert Event.objects.filter(item=str(WRAP)).count() == 3


def test_a_best_seller_takes_three_buyers_lately(shop):
    shop.sell(1, times=9, customer="one wholesaler")
    shop.sell(2, times=2)
    shop.sell(3, times=9, days_ago=70)
    recency.run()
    title, pks = titled(placement="best-sellers")
    assert (title, pks[:3]) == (NEUTRAL, [1, 2, 3])
    shop.sell(2, days_ago=50, key="third")
    recency.run()
    assert titled(placement="best-sellers") == ("Best-sellers", [2])
    shop.sell(key="third", days_ago=50)
    recency.run()
    assert titled(placement="best-sellers")[0] == NEUTRAL


def test_a_trend_takes_three_shoppers_lately_and_ends_with_no_run(products, monkeypatch):
    for hours in range(5):
        did("one keen visitor", 1, 2, ago=3600 * hours)
    visits(9, 3, ago=8 * 86_400)
    visits(2, 4)
    recency.run()
    assert titled(placement="trending")[0] == NEUTRAL
    did("a third", 4)
    recency.run()
    assert titled(placement="trending") == ("Trending now", [4])
    later = clock.now() + 8 * clock.DAY
    monkeypatch.setattr(clock, "now", lambda: later)
    assert titled(placement="trending")[0] == NEUTRAL


def test_titles_hold_after_an_upgrade_before_the_first_run(shop, recommender):
    shop.sell(2, times=3)
    recency.run()
    Demand.objects.all().delete()
    Progress.objects.touch(recommender.pk)
    assert titled(placement="best-sellers") == ("Best-sellers", [2])


@pytest.mark.parametrize("job", [recency.run, recency.nightly])
def test_a_stranger_starts_from_what_sells(shop, job):
    shop.sell(7, times=8, days_ago=20)
    shop.sell(5, times=4, days_ago=10)
    shop.sell(9, days_ago=0)
    visits(6, 3)
    recency.run()
    job()
    assert shown(placement="for-you")[:4] == [7, 5, 9, 3]
    assert [product.pk for product in recency.sort_products(Product.objects.all())[:2]] == [7, 5]


def test_a_rebuild_learns_the_orders_that_it_has_just_read(shop):
    shop.sell(1, 2, times=3)
    recency.rebuild()
    assert together(1) == (OFTEN, [2])


def test_events_that_have_left_the_log_are_forgotten_by_all_that_the_night_made(
    products, recommender
):
    visits(4, 1, 8, 12)
    recency.run()
    recency.nightly()
    assert {8, 12} <= set(shown(1))
    Event.objects.all().delete()
    forget_removed_events(recommender)
    assert (AnchorList.objects.count(), BaselineList.objects.count()) == (0, 0)
    assert ShelfFit.objects.get().first_views is None
    assert not NightlyList.objects.filter(kind=NightlyList.Kind.SECOND_STEP).exists()
    assert {slot.source for slot in recency.recommend(1).slots} == {"similar"}
    assert {slot.source for slot in recency.recommend(placement="for-you").slots} == {"catalogue"}
