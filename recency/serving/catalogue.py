"""The host's products: their keys, and which of them may be shown."""

from collections.abc import Iterable
from contextlib import suppress
from typing import Any

from django.core.exceptions import ValidationError
from django.db.models import AutoField, Field, IntegerField, Model, QuerySet
from django.http import HttpRequest

from recency import conf
from recency.files.keys import checked_key

Products = QuerySet[Any]


def is_configured() -> bool:
    return bool(conf.get("RECENCY_PRODUCT_MODEL"))


def key_field() -> "Field[Any, Any]":
    options, name = conf.product_model()._meta, conf.get("RECENCY_PRODUCT_KEY")
    field: Any = options.pk if name == "pk" else options.get_field(name)
    return field  # type: ignore[no-any-return]


def own_key(product: Model) -> str:
    value = product.serializable_value(conf.get("RECENCY_PRODUCT_KEY"))
    return "" if value is None else str(value)


def key_of(product: object) -> str:
    """The key that a product, or a variant of it, is known by. Anything else is taken as a key."""
    if not isinstance(product, Model):
        return "" if product is None else checked_key("key", str(product))
    if not isinstance(product, conf.product_model()._meta.concrete_model or ()):
        raise TypeError(f"Expected a product or its key, and got a {product._meta.label}.")
    parent_of = conf.hook("RECENCY_PARENT_PRODUCT")
    return checked_key("key", own_key((parent_of and parent_of(product)) or product))


def all_products() -> Products:
    return conf.product_model()._default_manager.all()


def visible_products(request: HttpRequest | None) -> Products:
    visible = conf.hook("RECENCY_VISIBLE_PRODUCTS")
    return visible(request) if visible else all_products()


def by_key(products: Products, keys: Iterable[str]) -> dict[str, Model]:
    """In one query. Keys that no product could have, as an imported log may hold, find nothing."""
    field = key_field()
    target = field.target_field if field.is_relation else field  # type: ignore[attr-defined]
    values: list[object] = []
    for key in keys:
        with suppress(ValidationError):
            value = target.to_python(key)
            if not isinstance(target, IntegerField) or abs(value) < 2**63:
                values.append(value)
    if not values:
        return {}
    found = products.filter(**{f"{field.name}__in": values}).order_by()
    return {own_key(product): product for product in found}


def own_keys(keys: Iterable[str]) -> dict[str, str]:
    """For each key that names a product or a variant, the key that the product is known by."""
    return {key: key_of(product) for key, product in by_key(all_products(), keys).items()}


def similar_products(anchor: Model | str, visible: Products) -> Products | None:
    similar = conf.hook("RECENCY_SIMILAR_PRODUCTS")
    if similar is None:
        return None
    product = by_key(all_products(), [anchor]).get(anchor) if isinstance(anchor, str) else anchor
    return None if product is None else similar(product, visible)


def newest_first(products: Products) -> Products | None:
    """None where the model does not say which products are new."""
    options = products.model._meta
    if latest := options.get_latest_by:
        return products.order_by(*([latest] if isinstance(latest, str) else latest)).reverse()
    for field in options.concrete_fields:
        if getattr(field, "auto_now_add", False):
            return products.order_by(f"-{field.name}")
    return products.order_by("-pk") if isinstance(options.pk, AutoField) else None
