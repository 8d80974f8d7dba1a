"""The admin of a shop that uses django-parler."""

from django.utils import translation

import recency
from tests.admin.conftest import ADMIN
from tests.admin.test_edits import OpenForm, said
from tests.catalogue.test_languages import drinks, languages  # noqa: F401 (fixtures)


def test_a_rule_is_made_in_one_language_and_holds_in_all(drinks, recommender, admin_client):  # noqa: F811
    def found(route, **query):
        return admin_client.get(f"{ADMIN}rule/{route}/", query).json()["results"]

    assert [one["text"] for one in found("products", term="grüner")] == ["Green tea"]
    assert "Green tea" in admin_client.get(f"{ADMIN}anchorlist/?q=green").text
    assert "Mug" in admin_client.get(f"{ADMIN}anchorlist/?o=name").text
    [teas] = found("labels", part="categories", term="tea")
    response = OpenForm(admin_client, f"{ADMIN}rule/add/?action=block").post(category=teas["id"])
    assert "added successfully" in said(response)
    for language in ("en", "de"):
        with translation.override(language):
            assert [one.pk for one in recency.recommend(placement="new")] == [2]
