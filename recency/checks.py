"""System checks. A project that only uses the commands needs no product model, and gets none."""

import re
from collections.abc import Iterator
from difflib import get_close_matches
from typing import Any

from django.apps import apps
from django.conf import settings
from django.core.checks import CheckMessage, Error, Tags, Warning, register
from django.core.exceptions import FieldDoesNotExist
from django.db.models import BooleanField
from django.urls import NoReverseMatch, reverse

from recency import conf
from recency.catalogue import key_field
from recency.catalogue.guessing import ACTIVE_FLAGS
from recency.catalogue.variants import links_to, variant_key_field
from recency.storage import database
from recency.storage.caching import is_usable

_Messages = Iterator[CheckMessage]

_ORIGIN = re.compile(r"[a-z][a-z0-9+.-]*://([a-z0-9._-]+|\[[0-9a-f:]+\])(:\d+)?")
_USUAL_PORT = re.compile(r"http://.*:80|https://.*:443")
_NUMBERS = {
    "RECENCY_PROXY_COUNT": 0,
    "RECENCY_RETENTION_DAYS": 1,
    "RECENCY_SHARDS": 1,
    "RECENCY_UPLOAD_MEGABYTES": 1,
}
_MAY_BE_NONE = ("RECENCY_PROXY_COUNT", "RECENCY_RETENTION_DAYS")


@register()
def check_settings(**kwargs: Any) -> list[CheckMessage]:
    return [*_names(), *_hooks(), *_values(), *_origins(), *_shelves(), *_broker()]


@register(Tags.caches, deploy=True)
def check_cache(**kwargs: Any) -> list[CheckMessage]:
    if not conf.get("RECENCY_PRODUCT_MODEL") or is_usable(settings.CACHES.get("default", {})):
        return []
    message = (
        "The default cache is local or small, so each web process guards the lists alone, and a "
        "personal listing may change its order from page to page."
    )
    return [Warning(message, hint="Use Django's RedisCache as the default.", id="recency.W006")]


def _names() -> _Messages:
    for name in dir(settings):
        if name.startswith("RECENCY_") and name not in conf.DEFAULTS:
            nearest = get_close_matches(name, conf.DEFAULTS, 1, 0)[0]
            yield Warning(
                f"{name} is no setting.", hint=f"Did you mean {nearest}?", id="recency.W001"
            )


def _hooks() -> _Messages:
    for name in conf.HOOKS:
        try:
            off = conf.get(name) is None or (name, conf.get(name)) == ("RECENCY_CUSTOMER", False)
            cause = "" if off or callable(conf.hook(name)) else "it is no function"
        except ImportError as error:
            cause = str(error)
        if cause:
            hint = 'Give a function\'s dotted path, such as "shop.hooks.in_stock".'
            yield Error(f"{name} cannot be used: {cause}.", hint=hint, id="recency.E001")


def _values() -> _Messages:
    for name, least in _NUMBERS.items():
        value = conf.get(name)
        if not (
            (type(value) is int and value >= least) or (value is None and name in _MAY_BE_NONE)
        ):
            hint = f"Give a whole number, at least {least}."
            yield Error(f"{name} is {value!r}.", hint=hint, id="recency.E002")
    token = conf.get("RECENCY_API_TOKEN")
    if token and not (isinstance(token, str) and len(token) >= 20):
        hint = "Use at least 20 random characters, as from secrets.token_urlsafe()."
        yield Error("RECENCY_API_TOKEN is too easy to guess.", hint=hint, id="recency.E003")


def _origins() -> _Messages:
    origins = conf.get("RECENCY_ALLOWED_ORIGINS") or ()
    is_list = isinstance(origins, list | tuple | set | frozenset)
    for origin in origins if is_list else [origins]:
        if not is_list or not _ORIGIN.fullmatch(str(origin)) or _USUAL_PORT.fullmatch(str(origin)):
            yield Error(
                f"RECENCY_ALLOWED_ORIGINS cannot use {origin!r}.",
                hint='Give a list of origins as browsers send them: ["https://www.shop.example"], '
                "in lower case, with no path, wildcard or default port.",
                id="recency.E007",
            )


def _shelves() -> _Messages:
    label, routed = conf.get("RECENCY_PRODUCT_MODEL"), _is_routed()
    if not label:
        if routed:
            hint = 'Name your model, such as "shop.Product".'
            yield Warning(
                "Shelves are empty without RECENCY_PRODUCT_MODEL.", hint=hint, id="recency.W002"
            )
        return
    yield from _product(label)
    if not routed:
        hint = 'Add path("recency/", include("recency.urls")) to your URLs.'
        yield Warning("Clicks cannot be logged without our URLs.", hint=hint, id="recency.W003")
    if not settings.STATIC_URL:
        hint = "Set STATIC_URL and serve static files, as django.contrib.staticfiles does."
        yield Warning("The tracking script cannot be served.", hint=hint, id="recency.W004")
    yield from _sqlite()
    yield from _redis()


def _product(label: Any) -> _Messages:
    try:
        model = apps.get_model(label)
    except (LookupError, ValueError, AttributeError):
        hint = 'Give an installed model as "app_label.ModelName".'
        yield Error(f"RECENCY_PRODUCT_MODEL is {label!r}.", hint=hint, id="recency.E004")
        return
    try:
        usable = key_field().concrete and key_field().unique
    except (FieldDoesNotExist, TypeError):
        usable = False
    if not usable:
        hint = f"Name one unique field of {label}, or leave the setting out for the primary key."
        yield Error("RECENCY_PRODUCT_KEY is no unique field.", hint=hint, id="recency.E005")
    if not hasattr(model, "get_absolute_url"):
        hint = "Add the method, or override the card block of recency/shelf.html."
        yield Warning(
            f"{label} has no get_absolute_url() to link to.", hint=hint, id="recency.W005"
        )
    yield from _visibility(model)
    yield from _variants(model)


def _visibility(model: Any) -> _Messages:
    # A default manager of the shop's own may hide those products already.
    if conf.get("RECENCY_VISIBLE_PRODUCTS") or model._default_manager.all().query.where:
        return
    for field in model._meta.concrete_fields:
        if isinstance(field, BooleanField) and field.name.removeprefix("is_") in ACTIVE_FLAGS:
            wanted = ACTIVE_FLAGS[field.name.removeprefix("is_")]
            yield Warning(
                f"Shelves show every product, whatever its {field.name} field says.",
                hint="Set RECENCY_VISIBLE_PRODUCTS to a function of the request that returns "
                f"{model.__name__}.objects.filter({field.name}={wanted}).",
                id="recency.W009",
            )
            return


def _variants(model: Any) -> _Messages:
    try:
        field = variant_key_field()
        usable = field is None or (field.concrete and links_to(model, field.model))
    except (LookupError, ValueError, AttributeError, FieldDoesNotExist):
        usable = False
    if not usable:
        yield Error(
            f"RECENCY_VARIANT_KEY is {conf.get('RECENCY_VARIANT_KEY')!r}.",
            hint='Give a field of a model with a foreign key to the product: "shop.Variant.sku".',
            id="recency.E006",
        )


def _redis() -> _Messages:
    """Django's own Redis backend is given timeouts by us."""
    cache = settings.CACHES.get("default", {})
    if str(cache.get("BACKEND")).startswith("django_redis.") and (
        "socket_timeout" not in f"{cache.get('OPTIONS')} {cache.get('LOCATION')}".lower()
    ):
        yield Warning(
            "Pages will stall if Redis stops answering.",
            hint='Give the cache "OPTIONS": {"SOCKET_TIMEOUT": 0.5, '
            '"SOCKET_CONNECT_TIMEOUT": 0.5}.',
            id="recency.W010",
        )


def _sqlite() -> _Messages:
    connection = database.connection()
    options = connection.settings_dict["OPTIONS"]
    if connection.vendor == "sqlite" and not (
        str(options.get("transaction_mode")).upper() in ("IMMEDIATE", "EXCLUSIVE")
        and "WAL" in str(options.get("init_command")).upper()
    ):
        yield Warning(
            'Under load, SQLite will fail with "database is locked".',
            hint='Give the database "OPTIONS": {"transaction_mode": "IMMEDIATE", "timeout": 20, '
            '"init_command": "PRAGMA journal_mode=WAL"}.',
            id="recency.W007",
        )


def _broker() -> _Messages:
    eager = getattr(settings, "CELERY_TASK_ALWAYS_EAGER", False)
    if str(getattr(settings, "CELERY_BROKER_URL", "")).startswith("memory:") and not eager:
        hint = "Use Redis, or filesystem:// where there is no server."
        yield Warning("No worker hears of tasks sent to memory://.", hint=hint, id="recency.W008")


def _is_routed() -> bool:
    try:
        return bool(getattr(settings, "ROOT_URLCONF", None) and reverse("recency:beacon"))
    except NoReverseMatch:
        return False
