"""Tying a file's orders to the shop's accounts, and keeping the erased off them."""

import re
import shlex

import pytest
from django.apps import apps
from django.contrib.auth.models import User

import recency
from recency.core import clock
from recency.models import Event
from tests.jobs.transfer.making import books, give, load, orders_file, revenue
from tests.making import START, command, logged, write_log
from tests.serving.making import shown

pytestmark = pytest.mark.django_db(transaction=True)

AS_CUSTOMER = {"columns": {"customer": "buyer"}}


@pytest.fixture
def ann(products):
    return User.objects.create(pk=1, username="ann", email="Ann@example.com")


def again(customer):
    return shown(placement="buy-again", customer=customer)


def all_that_is_stored():
    models = apps.get_app_config("recency").get_models()
    return str([list(model._base_manager.values_list()) for model in models])


@pytest.mark.parametrize(("cell", "numeric_keys"), [("1", False), ("01", False), ("1.0", True)])
def test_a_column_of_the_shops_own_keys(ann, tmp_path, cell, numeric_keys):
    file = orders_file(tmp_path, ("X1", 9, cell, 7, 1, 10))
    assert "Nothing ties 1 order to a customer's account" in str(load(file).notes)
    assert again(ann) == []
    report = load(file, numeric_keys=numeric_keys, **AS_CUSTOMER)
    assert (again(ann), report.corrected, revenue()) == ([7], 1, {"": 10})
    assert not re.search("Nothing ties|No user has", str(report.notes))
    recency.undo_import(report.id)
    assert again(ann) == []


def test_a_key_that_no_user_has_is_counted(ann, tmp_path):
    rows = [(n, 9, cell, 7, 1, 10) for n, cell in enumerate(["1", "55", "x", 10**30], 1)]
    notes = load(orders_file(tmp_path, *rows), **AS_CUSTOMER).notes
    assert "No user has the key of 3 customers" in str(notes)


@pytest.mark.parametrize("hook", [None, lambda request: request.user.username], ids=["pk", "hook"])
def test_the_offer_to_match_addresses(ann, tmp_path, settings, hook):
    settings.RECENCY_CUSTOMER = hook
    twins = [User.objects.create(pk=n, username=n, email="twin@example.com") for n in (2, 3)]
    cells = "ANN@example.com", "twin@example.com", "gone@example.com"
    rows = [(n, 9, cell, n, 1, 10) for n, cell in enumerate(cells, 1)]
    file = orders_file(tmp_path, *rows, head="order_id,date,Customer Email,sku,qty,price")
    remedy = re.search(r"with your users', give (.*)\.", command("import", file))[1]
    assert "1 of 3 e-mail addresses" in command("import", file, *shlex.split(remedy))
    assert [again(user) for user in (ann, *twins)] == [[1], [], []]
    assert "example.com" not in all_that_is_stored()


def test_a_file_does_not_change_whose_order_the_shop_says_it_is(ann, tmp_path):
    give(1, 9, 7, customer="2")
    report = load(orders_file(tmp_path, (1, 9, 1, 7, 1, 3)), **AS_CUSTOMER)
    assert (again(ann), again("2")) == ([], [7])
    recency.undo_import(report.id)
    assert again("2") == [7]


def test_a_customers_views_are_theirs(ann, tmp_path):
    file = write_log(tmp_path / "log", [(0, "1", "7", "view", "")])
    recency.import_events(file, columns={"customer": "visitor"})
    assert shown(placement="recently-viewed", customer=ann) == [7]
    recency.forget_customer(ann)
    assert recency.import_events(file, columns={"customer": "visitor"}).imported == 0


@pytest.mark.parametrize("undone", [False, True])
@pytest.mark.parametrize("name", ["shopper-one", "one@example.com"])
def test_the_same_file_again_does_not_undo_an_erasure(tmp_path, name, undone):
    views = write_log(tmp_path / "log", [(0, name, "A", "view", ""), (1, "bo", "B", "view", "")])
    head = "order_id,date,user,sku,qty,price"
    orders = orders_file(tmp_path, (1, 9, name, "A", 1, 10), head=head)
    report = recency.import_events(views, orders)
    code = Event.objects.get(kind=1, item="A").visitor
    recency.forget_visitor(name)
    if undone:
        recency.undo_import(report.id)
    assert "have been erased" in str(recency.import_events(views, orders).notes)
    assert (revenue(), "view A" in logged(), "view B" in logged()) == ({"": 10}, False, True)
    assert code not in all_that_is_stored()


@pytest.mark.parametrize("undone", [False, True])
def test_nor_a_customers(ann, tmp_path, undone):
    file = orders_file(tmp_path, (1, 9, "ann@example.com", 7, 1, 10))
    report = load(file, **AS_CUSTOMER)
    [(_, code, _, _)], _ = books()
    recency.forget_customer(ann)
    for options in (AS_CUSTOMER, {}):
        if undone:
            recency.undo_import(report.id)
        report = load(file, **options)
        assert (again(ann), revenue()) == ([], {"": 10})
        assert code not in all_that_is_stored()


def test_an_undo_brings_no_erased_buyer_back(tmp_path):
    load(orders_file(tmp_path, (1, 9, "first-name", "A", 1, 10)))
    later = load(orders_file(tmp_path, (1, 9, "second-name", "A", 1, 10)))
    recency.forget_visitor("first-name")
    recency.undo_import(later.id)
    assert "-name" not in all_that_is_stored()


def test_what_an_erased_shopper_does_later_is_imported(tmp_path, db):
    recency.forget_visitor("v")
    later = clock.now() // clock.SECOND - START + 60
    rows = [(0, "v", "A", "view", ""), (later, "v", "B", "view", "")]
    recency.import_events(write_log(tmp_path / "log", rows))
    assert logged() == ["view B"]
