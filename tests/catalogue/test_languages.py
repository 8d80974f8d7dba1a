"""Products and categories whose names are translated."""

import pytest
from django.db import connection, models
from django.test.utils import isolate_apps
from django.utils import translation

import recency
from recency.catalogue.assortment import Assortment
from recency.catalogue.descriptions import describable, describe
from recency.catalogue.searching import named_like
from recency.models import Rule
from tests.shop.models import Tea


@pytest.fixture
def languages(settings):
    settings.LANGUAGE_CODE = "en"
    settings.LANGUAGES = [("en", "English"), ("de", "German"), ("fr", "French")]


@pytest.fixture
def drinks(transactional_db, languages, monkeypatch):
    """The model of a django-parler shop with a green tea, in Drinks > Tea, and a mug."""
    parler = pytest.importorskip("parler.models", reason="django-parler is not installed")
    monkeypatch.setattr("parler.appsettings.PARLER_ENABLE_CACHING", False)
    with isolate_apps("tests.shop"):

        class Category(parler.TranslatableModel):
            parent = models.ForeignKey("self", models.CASCADE, null=True)
            translations = parler.TranslatedFields(name=models.CharField(max_length=50))

            class Meta:
                app_label = "testshop"

        class Drink(parler.TranslatableModel):
            category = models.ForeignKey(Category, models.CASCADE)
            translations = parler.TranslatedFields(
                name=models.CharField(max_length=50), genre=models.CharField(max_length=50)
            )

            class Meta:
                app_label = "testshop"

    tables = [Category, Category._parler_meta.root_model, Drink, Drink._parler_meta.root_model]
    with connection.schema_editor() as editor:
        for model in tables:
            editor.create_model(model)
    monkeypatch.setattr("recency.conf.product_model", lambda: Drink)

    def made(model, names, **fields):
        row = model.objects.create(**fields)
        for language, name in names.items():
            row.create_translation(language, name=name)
        return row

    root = made(Category, {"en": "Drinks", "de": "Getränke"})
    teas = made(Category, {"en": "Tea", "de": "Tee"}, parent=root)
    made(Drink, {"en": "Green tea", "de": "Grüner Tee"}, category=teas)
    made(Drink, {"en": "Mug", "de": "Becher"}, category=made(Category, {"de": "Küche"}))
    yield Drink
    with connection.schema_editor() as editor:
        for model in reversed(tables):
            editor.delete_model(model)


def names(products):
    return [describe(product, ["name"]).name for product in products]


def test_a_product_is_found_once_by_its_name_in_any_language(drinks):
    for text in ("green", "grüner TEE", "te"):
        assert names(named_like(drinks.objects.all(), text)) == ["Green tea"]
    assert not named_like(drinks.objects.all(), "green mug")


def test_translations_take_no_query_for_each_product(drinks, django_assert_num_queries):
    with translation.override("de"), django_assert_num_queries(3):
        found = [describe(one) for one in describable(drinks.objects.order_by("pk"))]
    assert [(one.name, one.category) for one in found] == [
        ("Grüner Tee", "Tee"),
        ("Becher", "Küche"),
    ]


def test_a_rule_on_a_category_holds_in_every_language(drinks, recommender):
    blocked = dict.fromkeys(["Tea", "tee", "Getränke", "Drinks > Tea", "Getränke > Tee"], 1)
    for category, pk in (blocked | {"Küche": 2}).items():
        rule = Rule.objects.create(recommender=recommender, action="block", category=category)
        for language in ("en", "de", "fr"):
            with translation.override(language):
                assert [one.pk for one in recency.recommend(placement="new")] == [3 - pk]
                assert drinks.objects.get(Assortment().having("categories", category)).pk == pk
        rule.delete()


@pytest.mark.parametrize("category", ["Hot > Tea", "heiß"])
def test_so_does_one_on_a_translated_text(drinks, recommender, monkeypatch, category):
    monkeypatch.setattr("recency.catalogue.guessing._category_sources", lambda model: ("genre",))
    tea, mug = drinks.objects.order_by("pk")
    for language, genre in [("en", "Hot > Tea"), ("de", "Heiß > Tee")]:
        tea.translations.filter(language_code=language).update(genre=genre)
    Rule.objects.create(recommender=recommender, action="block", category=category)
    for language in ("en", "de"):
        with translation.override(language):
            assert list(recency.recommend(placement="new")) == [mug]


def test_the_admins_choices_are_in_its_language(drinks):
    assortment = Assortment()
    for language, path in [("en", "Drinks > Tea"), ("de", "Getränke > Tee")]:
        with translation.override(language):
            assert path in assortment.choices("categories")[0].values()


@pytest.mark.parametrize("category", ["Yes", "ja"])
def test_a_rule_on_a_translated_choice_holds_too(recommender, languages, settings, category):
    settings.RECENCY_PRODUCT_MODEL = "testshop.Tea"
    blocked, other = (Tea.objects.create(category=value) for value in "yn")
    Rule.objects.create(recommender=recommender, action="block", category=category)
    for language in ("fr", "en", "de"):
        with translation.override(language):
            assert list(recency.recommend(placement="new")) == [other]
            assert Tea.objects.get(Assortment().having("categories", category)) == blocked
