import pytest
from django.db import connection

from recency.checks import check_cache, check_settings

urlpatterns = []


def test_a_sound_project_has_no_messages():
    assert check_settings() == []


def test_a_project_that_only_uses_the_commands_has_none(settings):
    settings.RECENCY_PRODUCT_MODEL, settings.ROOT_URLCONF = None, __name__
    assert check_settings() + check_cache() == []


@pytest.mark.parametrize(
    ("name", "value", "check"),
    [
        ("RECENCY_CONSENT", "no.such.hook", "E001"),
        ("RECENCY_CONSENT", True, "E001"),
        ("RECENCY_SHARDS", 0, "E002"),
        ("RECENCY_RETENTION_DAYS", "30", "E002"),
        ("RECENCY_API_TOKEN", "short", "E003"),
        ("RECENCY_PRODUCT_MODEL", "Product", "E004"),
        ("RECENCY_PRODUCT_KEY", "name", "E005"),
        ("RECENCY_PRODUCT_KEY", "nothing", "E005"),
        ("RECENCY_VARIANT_KEY", "testshop.Nothing.sku", "E006"),
        ("RECENCY_VARIANT_KEY", "testshop.Garment.code", "E006"),
        ("RECENCY_PRODUCT_MODLE", "x", "W001"),
        ("RECENCY_PRODUCT_MODEL", None, "W002"),
        ("ROOT_URLCONF", __name__, "W003"),
        ("STATIC_URL", None, "W004"),
        ("RECENCY_PRODUCT_MODEL", "testshop.OrderLine", "W005"),
        ("CELERY_BROKER_URL", "memory://", "W008"),
        ("RECENCY_PRODUCT_MODEL", "testshop.Garment", "W009"),
        ("CACHES", {"default": {"BACKEND": "django_redis.cache.RedisCache"}}, "W010"),
    ],
)
def test_each_mistake_has_a_check_with_a_hint(settings, name, value, check):
    setattr(settings, name, value)
    assert [(message.id, bool(message.hint)) for message in check_settings()] == [
        (f"recency.{check}", True)
    ]


def test_a_visibility_hook_answers_for_the_active_field(settings):
    settings.RECENCY_PRODUCT_MODEL = "testshop.Garment"
    assert "Garment.objects.filter(is_active=True)" in check_settings()[0].hint
    settings.RECENCY_VISIBLE_PRODUCTS = "tests.shop.hooks.in_stock"
    assert check_settings() == []


@pytest.mark.parametrize("backend", ["locmem.LocMemCache", "db.DatabaseCache"])
def test_a_local_or_small_cache_is_a_deployment_warning(settings, backend):
    settings.CACHES = {"default": {"BACKEND": f"django.core.cache.backends.{backend}"}}
    assert [message.id for message in check_cache()] == ["recency.W006"]


def test_sqlite_needs_its_options(monkeypatch):
    monkeypatch.setitem(connection.settings_dict, "OPTIONS", {})
    expected = ["recency.W007"] if connection.vendor == "sqlite" else []
    assert [message.id for message in check_settings()] == expected
