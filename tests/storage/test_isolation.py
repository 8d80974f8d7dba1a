"""What a shop's tests count on. ``tests/newcomer/test_first_week.py`` runs some in a real shop."""

import pytest
from django.db import IntegrityError

import recency
from recency.models import Recommender
from recency.storage import isolation
from recency.storage.caching import cache_key


def test_each_test_has_keys_of_its_own_in_a_shared_cache_and_production_has_the_same_always():
    keys = []
    for in_test_case in (False, True, True, False):
        isolation.test_changed.send(None, in_test_case=in_test_case)
        keys.append(cache_key("count", "an address"))
    assert (len(set(keys)), keys[0]) == (3, keys[-1])


def test_creating_the_default_recommender_takes_over_only_an_untuned_one(db):
    made = Recommender.objects.get(name="default")
    assert Recommender.objects.create(name="default", exploration=0).pk == made.pk
    recency.configure(memory=150)
    with pytest.raises(IntegrityError):
        Recommender.objects.create(name="default")
