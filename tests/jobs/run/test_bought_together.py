import pytest

import recency
from recency.core import clock
from recency.core.learning.orders import MOST_PARTNERS
from recency.core.lists.packing import unpack
from recency.jobs.run.rebuild import learn_order_history
from recency.models import Event, OrderList, Recommender
from tests.jobs.run.making import lists_of, with_orders
from tests.making import START, browsing, log
from tests.shop.models import OrderLine

pytestmark = pytest.mark.django_db


def buy(items, visitor="v", order="", seconds=0, recommender="default"):
    owner, at = Recommender.objects.named(recommender), (START + seconds) * clock.SECOND
    line = {"recommender": owner, "at": at, "kind": 4, "visitor": visitor, "order_key": order}
    Event.objects.bulk_create(Event(item=item, **line) for item in items)


def together(recommender="default"):
    return lists_of(OrderList, recommender)


@pytest.mark.parametrize("preset", ["adaptive", "paper"])
def test_each_line_lifts_the_others_and_less_in_a_long_order(preset):
    recency.configure(preset=preset)
    buy("AB")
    buy("ACDEFGHIA", visitor="w")
    recency.run()
    lists = together()
    assert lists["B"] == {"A": 1}
    assert lists["A"] == pytest.approx({"B": 2 / 9} | dict.fromkeys("CDEFGHI", 1 / 9))


def test_an_order_is_its_key_or_else_one_visitors_moment():
    buy("A", visitor="", order="1")
    buy("B", visitor="", order="1", seconds=90)
    buy("CD", order="2")
    buy("E", order="3")
    buy("FG", visitor="w")
    buy("H", visitor="w", seconds=1)
    buy("XY", visitor="")
    recency.run()
    assert together() == {a: {b: 1} for a, b in ["AB", "BA", "CD", "DC", "FG", "GF"]}


@pytest.mark.parametrize("line", [{"order": "1", "visitor": ""}, {"order": "1"}, {}])
def test_an_order_that_two_runs_share_pairs_its_lines_once(line):
    for items in ("AB", "CA"):
        buy(items, **line)
        recency.run()
    lists = together()
    assert lists["C"] == pytest.approx({"A": 0.5, "B": 0.5})
    assert lists["A"]["B"] / lists["A"]["C"] == pytest.approx((3 / 2) ** 0.5)


@pytest.mark.parametrize("size", [5, 300])
def test_the_order_of_lines_does_not_matter(size):
    items = list(map(str, range(size)))
    for name, lines in (("default", items), ("backwards", items[::-1])):
        recency.configure(recommender=name)
        buy(lines, recommender=name)
        recency.run(recommender=name)
    assert [list(p.items()) for _, p in sorted(together().items())] == [
        list(p.items()) for _, p in sorted(together("backwards").items())
    ]


def test_an_order_of_a_thousand_lines_neither_dominates_nor_pairs_them_all():
    buy(["0", "partner"])
    buy(map(str, range(1000)), visitor="wholesaler", seconds=1)
    recency.run()
    lists = together()
    assert {len(lists[str(n)]) for n in range(1, 1000)} == {MOST_PARTNERS}
    first, second, *_ = lists["0"].items()
    assert first[0] == "partner"
    assert first[1] > 20 * second[1]


def test_a_full_list_still_lets_in_what_is_bought_with_it_now():
    for n in range(400):
        buy(["A", f"once {n}"], seconds=n)
    for n in range(3):
        buy(["A", "new"], seconds=1000 + n)
    recency.run()
    assert next(iter(together()["A"])) == "new"


def test_a_rebuild_learns_the_same():
    log(with_orders(browsing(100)))
    recency.run()
    lists = together()
    OrderList.objects.filter(anchor="3").update(anchor="stale")
    recency.rebuild()
    assert together() == lists != {}


@pytest.mark.logs_errors
def test_a_damaged_list_starts_again(caplog):
    buy("AB")
    recency.run()
    OrderList.objects.filter(anchor="A").update(packed=b"?")
    buy("AC", seconds=5)
    recency.run()
    assert together()["A"] == {"C": 1}
    assert "damaged" in caplog.text


def test_an_order_history_teaches_once_and_again_in_a_rebuild(products, recommender, settings):
    for order, product in [(1, 1), (2, 3), (1, 2), (2, 1)]:
        OrderLine.objects.create(order=order, product=products[product])
    history = OrderLine.objects.values_list("order", "product")
    assert [learn_order_history(recommender.pk, history) for _ in range(2)] == [3, 0]
    lists = together()
    assert lists["1"] == {"2": 0.5, "3": 0.5}
    assert unpack(OrderList.objects.get(anchor="1").packed).clicked_at > clock.now() - clock.HOUR
    settings.RECENCY_ORDER_HISTORY = "tests.shop.hooks.orders"
    recency.rebuild()
    assert together() == lists


def test_a_history_that_is_no_pairs_is_refused(recommender):
    with pytest.raises(recency.RecencyError, match="pairs"):
        learn_order_history(recommender.pk, [(1, "A", 2)])
