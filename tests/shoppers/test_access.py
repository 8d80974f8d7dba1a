"""Access and erasure requests, from Python and in the admin."""

import json
import re
from html import unescape

import pytest
from django.apps import apps
from django.contrib.admin.models import LogEntry
from django.contrib.auth.models import Permission, User
from django.utils import timezone

import recency
from recency.models import Event, Experiment, LedgerOrder
from tests.shoppers.test_customers import browser

PAGE = "/admin/recency/personaldata/"
MARKUP = "<img src=x onerror=alert(1)>"


@pytest.fixture
def ann(products, recommender, tmp_path):
    """She and Bob have each viewed and bought a product, and are in an imported file."""
    Experiment.objects.create(recommender=recommender, name="A test")
    users = []
    for number, name in ((3, "ann"), (13, "bob")):
        users.append(user := User.objects.create_user(name, f"{name}@example.com"))
        user.browser = browser(number, user=user)
        lines = [{"product": number + 1, "quantity": 2, "price": "4.50"}]
        order = recency.Order(key=name, at=timezone.now(), lines=lines, customer=user)
        recency.update_order(order)
        (file := tmp_path / "views.csv").write_text(
            f"timestamp,visitor,item,kind\n2026-01-01T10:00:00Z,{user.email},{number + 2},view\n"
        )
        recency.import_events(file)
    recency.run()
    return users[0]


def items(data):
    return sorted(event["item"] for event in data["events"] if "item" in event)


def test_a_customers_data_is_all_theirs_and_nobody_elses(ann):
    data = json.loads(json.dumps(recency.personal_data(customer=ann)))
    assert items(data) == ["3", "4"]
    assert [login["visitor"] for login in data["logins"]] == [ann.browser.id]
    assert [(line["item"], line["amount"]) for line in data["orders"][0]["lines"]] == [
        ("4", "9.00")
    ]
    assert [(test["name"], test["visitor"]) for test in data["tests"]] == [
        ("A test", ann.browser.id)
    ]
    assert len(data["orders"]) == 1


def test_a_visitors_data_is_that_of_one_browser_or_address(ann):
    assert items(recency.personal_data(visitor=ann.browser.id)) == ["3"]
    assert items(recency.personal_data(visitor="ann@example.com")) == ["5"]


def test_what_a_file_said_of_an_order_is_given_in_words(ann, tmp_path):
    (file := tmp_path / "orders.csv").write_text(
        "timestamp,visitor,item,order,quantity,price,currency\n"
        "2026-01-02T10:00:00Z,ann@example.com,7,I-1,2,2.50,EUR\n"
        "2026-01-02T11:00:00Z,bob@example.com,8,I-2,1,9,EUR\n"
    )
    recency.import_events(file, kind="purchase")
    [order] = recency.personal_data(visitor="ann@example.com")["orders_in_files"]
    assert order["lines"] == [{"item": "7", "quantity": 2, "amount": "5.00", "currency": "EUR"}]


def test_a_browser_that_is_another_customers_adds_nothing(ann):
    bob = User.objects.get(username="bob")
    data = recency.personal_data(customer=bob, visitor=ann.browser.id)
    assert (items(data), len(data["logins"]), len(data["tests"])) == (["13", "14"], 1, 1)


def test_nobody_has_no_data_though_events_have_no_visitor(ann, recommender):
    Event.objects.create(recommender=recommender, at=1, kind=2, item="1")
    recency.update_order(recency.Order(key="guest", at=timezone.now(), lines=[1]))
    assert not any(recency.personal_data(customer=None, visitor="").values())


def test_an_access_request_reads_every_table_that_names_a_person():
    """A new one must be added to ``personal_data``, and to erasure."""
    naming = {
        model.__name__
        for model in apps.get_app_config("recency").get_models()
        if {"visitor", "customer"} & {field.name for field in model._meta.local_fields}
    }
    read = "CustomerTie Event ImportedOrder InboxItem LedgerOrder Participant"
    assert naming == set(read.split())


@pytest.fixture
def staff(client, db):
    def permitted(*actions):
        user = User.objects.update_or_create(username="staff", is_staff=True)[0]
        names = [f"{action}_personaldata" for action in actions]
        user.user_permissions.set(Permission.objects.filter(codename__in=names))
        client.force_login(user)
        return client

    return permitted


def link(page, action):
    found = re.search(f'href="({PAGE}{action}/.*?)"', page)
    return found and unescape(found[1])


@pytest.mark.parametrize("query", ["ann", "Ann@Example.com", "its key"])
def test_staff_download_a_users_data_with_that_of_their_address(ann, staff, query):
    client = staff("view")
    page = client.get(PAGE, {"q": ann.pk if query == "its key" else query}).text
    response = client.get(link(page, "download"))
    assert (items(response.json()), link(page, "erase")) == (["3", "4", "5"], None)
    assert "no-store" in response["Cache-Control"]


def test_staff_erase_a_person_only_once_they_confirm(
    ann, staff, django_capture_on_commit_callbacks
):
    client = staff("delete")
    page = client.get(PAGE, {"q": "ann"}).text
    assert "<h2>ann · ann@example.com</h2>" in client.get(link(page, "erase")).text
    assert items(recency.personal_data(customer=ann)) == ["3", "4"]
    with django_capture_on_commit_callbacks(execute=True):
        client.post(link(page, "erase"))
    assert "We hold nothing on them" in client.get(PAGE, {"q": "ann"}).text
    assert "We hold nothing" not in client.get(PAGE, {"q": "bob"}).text
    assert "ann" not in str(list(LogEntry.objects.values()))
    assert LogEntry.objects.count() == 1


def test_each_action_needs_its_own_permission(ann, staff):
    download, erase = (f"{PAGE}{action}/?customer={ann.pk}" for action in ("download", "erase"))
    refused = [staff().get(PAGE), staff("delete").get(download), staff("view").post(erase)]
    assert [response.status_code for response in refused] == [403] * 3


@pytest.mark.parametrize("query", [MARKUP, "9" * 5000, "a\0b", "\x01"])
def test_a_search_for_nobody_says_so(ann, staff, query):
    page = staff("view").get(PAGE, {"q": query}).text
    assert ("No user is called" in page, MARKUP in page) == (True, False)


def test_an_order_from_their_browser_that_names_another_customer_is_not_theirs(ann):
    LedgerOrder.objects.exclude(customer=ann.pk).update(visitor=ann.browser.id)
    [order] = recency.personal_data(customer=ann)["orders"]
    assert order["customer"] == str(ann.pk)
