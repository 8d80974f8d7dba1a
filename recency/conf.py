"""The settings. Each is read when it is used, so ``override_settings`` works."""

from collections.abc import Callable
from typing import Any

from django.apps import apps
from django.conf import settings
from django.core.exceptions import ImproperlyConfigured
from django.db.models import Model
from django.utils.module_loading import import_string

DEFAULTS: dict[str, Any] = {
    "RECENCY_PRODUCT_MODEL": None,
    "RECENCY_PRODUCT_KEY": "pk",
    "RECENCY_VARIANT_KEY": None,
    "RECENCY_DESCRIBE_PRODUCT": None,
    "RECENCY_VISIBLE_PRODUCTS": None,
    "RECENCY_SIMILAR_PRODUCTS": None,
    "RECENCY_PARENT_PRODUCT": None,
    "RECENCY_ORDERS": None,
    "RECENCY_ORDER_HISTORY": None,
    "RECENCY_CUSTOMER": None,
    "RECENCY_CONSENT": None,
    "RECENCY_PROXY_COUNT": None,
    "RECENCY_API_TOKEN": None,
    "RECENCY_ALLOWED_ORIGINS": (),
    "RECENCY_RETENTION_DAYS": 365,
    "RECENCY_SHARDS": 1,
    "RECENCY_UPLOAD_MEGABYTES": 50,
    "RECENCY_STRICT": False,
    "RECENCY_OSCAR_SALES": None,
    "RECENCY_OSCAR_REFUNDS": None,
}

HOOKS = (
    "RECENCY_DESCRIBE_PRODUCT",
    "RECENCY_VISIBLE_PRODUCTS",
    "RECENCY_SIMILAR_PRODUCTS",
    "RECENCY_PARENT_PRODUCT",
    "RECENCY_ORDERS",
    "RECENCY_ORDER_HISTORY",
    "RECENCY_CUSTOMER",
    "RECENCY_CONSENT",
)

integration_defaults: dict[str, Any] = {}
"""Filled by an installed integration, such as Oscar's. The project's own settings win."""


def get(name: str) -> Any:
    return getattr(settings, name, integration_defaults.get(name, DEFAULTS[name]))


def hook(name: str) -> Callable[..., Any] | None:
    path = get(name)
    function: Callable[..., Any] | None = import_string(path) if isinstance(path, str) else path
    return function or None


def product_model() -> type[Model]:
    label = get("RECENCY_PRODUCT_MODEL")
    if not label:
        raise ImproperlyConfigured('Shelves need RECENCY_PRODUCT_MODEL, such as "shop.Product".')
    return apps.get_model(label)


def shelf_template() -> str:
    return str(integration_defaults.get("shelf_template", "recency/shelf.html"))
