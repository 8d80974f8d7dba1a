import json

import pytest
from django.core.management import CommandError

from recency.models import Recommender
from tests.making import command

pytestmark = pytest.mark.django_db


def test_a_new_installation_is_adaptive():
    assert json.loads(command("configure"))["preset"] == "adaptive"


def test_the_preset_is_applied_first():
    tuning = json.loads(command("configure", "organic=true", "preset=paper", "--recommender", "eu"))
    assert (tuning["alpha_rule"], tuning["period_days"], tuning["organic"]) == ("period", 7, True)
    assert Recommender.objects.get(name="eu").organic


def test_a_value_that_the_rule_ignores_is_pointed_out():
    assert "no effect" in command("configure", "alpha=0.9")


@pytest.mark.parametrize(
    ("argument", "message"),
    [
        ("alpha=1", "freeze"),
        ("alpha=much", "must be a float"),
        ("epsilon=nan", "epsilon"),
        ("organic=perhaps", "organic"),
        ("insertion=top", "insertion"),
        ("preset=best", "adaptive, paper"),
        ("name=other", "no setting named name"),
        ("recommender=other", "no setting named recommender"),
        ("alpha", "name=value"),
    ],
)
def test_a_refused_value_changes_nothing(argument, message):
    before = command("configure")
    with pytest.raises(CommandError, match=message):
        command("configure", "period_days=3", argument)
    assert command("configure") == before
