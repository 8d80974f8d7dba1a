"""Orders that share a number, and those that an earlier release imported."""

import pytest

import recency
from recency.core import clock
from recency.models.imports import Import, ImportedOrder, ImportedReturn
from recency.storage.ledger import digest_of
from tests.jobs.transfer.making import ago, books, give, load, orders_file, revenue

pytestmark = pytest.mark.django_db(transaction=True)


def buyers():
    return [(visitor, customer) for _, visitor, customer, _ in books()[0]]


def as_if_by_version_3():
    ImportedOrder.objects.all().delete()
    Import.objects.all().delete()


@pytest.mark.parametrize("shop_is_first", [True, False])
@pytest.mark.parametrize(
    ("products", "customer"),
    [(["B"], "7"), (["A"], "7"), (["A", "B"], None), ([], None)],
    ids=["another buyer and product", "another buyer", "other products", "cancelled"],
)
def test_a_former_shops_orders_are_its_own(tmp_path, shop_is_first, products, customer):
    file = orders_file(tmp_path, (1001, 300, "ann", "A", 1, 10))
    if shop_is_first:
        give(1001, 5, *products, customer=customer)
    report = load(file)
    give(1001, 5, *products, customer=customer)
    assert (report.imported, load(file).duplicates) == (1, 1)
    assert revenue() == {"": 10 + 3 * len(products)}
    assert buyers()[0] == ("ann", "")
    assert buyers()[1:] in ([("", customer or "")], [] if not products else None)
    recency.undo_import(load(file).id)
    assert sum(revenue().values()) == 3 * len(products)


@pytest.mark.parametrize("shop_is_first", [True, False])
@pytest.mark.parametrize(
    ("days", "products", "customer", "orders"),
    [
        (5, ["B"], None, 2),
        (5, ["A"], "7", 2),
        (5, [], "7", 2),
        (20, ["B"], "7", 2),
        (20, ["B"], None, 1),
        (5, ["B"], "1", 1),
        (5, ["A"], None, 1),
        (5, [], None, 1),
    ],
    ids=[
        *("day and product", "day and buyer", "cancelled, day and buyer", "buyer and product"),
        *("exchanged", "exchanged later", "paid on another day", "cancelled"),
    ],
)
def test_within_a_month_two_differences_make_another_order(
    tmp_path, shop_is_first, days, products, customer, orders
):
    if shop_is_first:
        give(1001, days, *products, customer=customer)
    load(orders_file(tmp_path, (1001, 20, "1", "A", 1, 10)), columns={"customer": "buyer"})
    give(1001, days, *products, customer=customer)
    recency.run()
    assert sum(revenue().values()) == 3 * len(products) + 10 * (orders - 1)


def test_a_recorded_purchase_does_not_join_a_former_shops_order(tmp_path):
    load(orders_file(tmp_path, (1001, 300, "ann", "A", 1, 10)))
    recency.record_purchase(None, [{"product": "B", "price": 3}], order=1001, customer="7")
    recency.run()
    assert (revenue(), buyers()) == ({"": 13}, [("ann", ""), ("", "7")])


def test_the_shop_finds_its_own_order_behind_a_former_shops(tmp_path):
    load(orders_file(tmp_path, (1001, 300, "ann", "A", 1, 10)))
    own = load(orders_file(tmp_path, (1001, 5, "bo", "B", 1, 3)))
    give(1001, 5, "B", customer="7")
    recency.run()
    assert (revenue(), buyers()) == ({"": 13}, [("ann", ""), ("bo", "7")])
    recency.undo_import(own.id)
    assert (revenue(), buyers()) == ({"": 13}, [("ann", ""), ("", "7")])


def test_a_return_comes_off_the_order_that_had_the_number_then(tmp_path):
    give(1001, 5, "A", customer="7")
    load(orders_file(tmp_path, (1001, 290, "ann", "A", -1, 10)))
    load(orders_file(tmp_path, (1001, 300, "ann", "A", 3, 10)))
    assert revenue() == {"": 23}


def test_receipts_that_are_numbered_anew_each_day_stay_apart_across_files(tmp_path):
    rows = [(1, 9, "ann", "A", 1, 1), (1, 9, "bo", "A", 1, 20), (1, 7, "cy", "A", 1, 300)]
    for some in (rows[:2], rows[1:], rows[2:]):
        load(orders_file(tmp_path, *some))
    assert (revenue(), sorted(buyers())) == ({"": 321}, [("ann", ""), ("bo", ""), ("cy", "")])


@pytest.mark.parametrize(("days", "product"), [(7, "A"), (9, "B")])
def test_no_file_takes_over_another_buyers_order(tmp_path, days, product):
    load(orders_file(tmp_path, (1, 9, "ann", "A", 1, 1)))
    report = load(orders_file(tmp_path, (1, days, "bo", product, 1, 2)))
    assert "Kept 1 order apart" in str(report.notes)
    assert buyers() == [("ann", ""), ("bo", "")]


def test_numeric_keys_hold_for_orders(tmp_path):
    give(77, 5, "A")
    load(orders_file(tmp_path, ("77.0", 5, "ann", "A", 1, 3)), numeric_keys=True)
    assert (revenue(), buyers()) == ({"": 3}, [("ann", "")])


@pytest.mark.parametrize("numeric_keys", [False, True])
def test_an_import_from_before_the_upgrade_is_known_and_is_no_later_ones(tmp_path, numeric_keys):
    rows = (1, 300, "ann", "A", 1, 10), (1, 5, "bo", "B", 1, 5), ("77.0", 5, "cy", "A", 1, 1)
    load(file := orders_file(tmp_path, *rows))
    as_if_by_version_3()
    before, report = books(), load(file, numeric_keys=numeric_keys)
    assert (report.imported, books()) == (0, before)
    assert (recency.undo_import(report.id), books()) == (0, before)


@pytest.mark.parametrize(
    "right", [[("A", 1, 10), ("7", 1, 5)], [("B", 1, 12), ("7", 1, 3)]], ids=["a key", "all of it"]
)
def test_its_orders_are_corrected_and_put_back(tmp_path, right):
    load(orders_file(tmp_path, (1, 5, "ann", "A", 1, 10), (1, 5, "ann", "7.0", 1, 5)))
    as_if_by_version_3()
    before, report = books(), load(orders_file(tmp_path, *((1, 5, "ann", *one) for one in right)))
    assert (revenue(), books()[1][0][2]) == ({"": 15}, "7")
    recency.undo_import(report.id)
    assert books() == before


def test_its_returns_come_off_once(recommender, tmp_path):
    sale, back = (1, 9, "ann", "A", 3, 10), (1, 5, "ann", "A", -1, 10)
    load(orders_file(tmp_path, sale, back))
    as_if_by_version_3()
    money = {"item": "A", "quantity": -1, "amount": 100_000}
    at = clock.from_datetime(ago(5))
    ImportedReturn.objects.create(recommender=recommender, digest=digest_of("1"), at=at, **money)
    for rows in ([back], [sale], [sale, back]):
        load(orders_file(tmp_path, *rows))
        assert revenue() == {"": 20}
