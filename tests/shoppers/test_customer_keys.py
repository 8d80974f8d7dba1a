"""What ``customer=`` takes. A row's own ``pk`` is as likely as not some other user's."""

import pytest
from django.contrib.admin.models import LogEntry
from django.contrib.auth.models import Group, User
from django.db import models
from django.test.utils import isolate_apps
from django.utils import timezone

import recency
from recency.shoppers.customers import customer_key
from tests.serving.making import shown


@pytest.fixture
def ann_and_bob(products):
    users = [User.objects.create(pk=pk, username=name) for pk, name in ((1, "ann"), (2, "bob"))]
    for user in users:
        order = recency.Order(key=user.pk, at=timezone.now(), lines=[user.pk + 10], customer=user)
        recency.update_order(order)
    return users


def test_a_row_with_one_relation_to_a_user_stands_for_that_user(ann_and_bob):
    ann, bob = ann_and_bob
    profile = LogEntry(pk=bob.pk, user=ann)
    assert shown(placement="buy-again", customer=profile) == [11]
    recency.forget_customer(profile)
    assert [shown(placement="buy-again", customer=one) for one in (ann, bob)] == [[], [12]]


def test_a_row_with_no_relation_to_a_user_is_refused(ann_and_bob):
    with pytest.raises(recency.RecencyError, match=r"auth\.Group, which has no relations"):
        recency.forget_customer(Group(pk=2))
    assert shown(placement="buy-again", customer=2) == [12]


@isolate_apps("tests.shop")
def test_other_shapes_of_relation():
    def model(name, base=models.Model, proxy=False, **fields):
        meta = type("Meta", (), {"app_label": "testshop", "proxy": proxy})
        return type(name, (base,), {"__module__": __name__, "Meta": meta, **fields})

    def link(**options):
        return models.ForeignKey(User, models.DO_NOTHING, related_name="+", null=True, **options)

    ann = User(pk=1, username="ann")
    assert customer_key(model("ByName", user=link(to_field="username"))(pk=2, user=ann)) == "1"
    assert customer_key(model("Guest", user=link())(pk=2)) == ""
    with pytest.raises(recency.RecencyError, match="has 2 relations"):
        customer_key(model("Gift", giver=link(), taker=link())(pk=2, giver=ann, taker=ann))


@pytest.mark.parametrize("setting", [False, lambda request: None])
def test_where_customers_are_the_shops_own_a_row_is_its_key(settings, setting):
    settings.RECENCY_CUSTOMER = setting
    assert customer_key(Group(pk=2)) == "2"
