"""What a rule can go by in this shop: its categories and its prices."""

from typing import Any

from django.core.exceptions import FieldDoesNotExist
from django.db.models import Model

from recency import conf
from recency.serving import catalogue
from recency.serving.descriptions import describable, describe, guesses

_SAMPLE = 300
_MOST_CATEGORIES = 2000
_MOST_PRODUCTS = 1000


def categories() -> tuple[list[str], bool]:
    """Their names as descriptions give them, and whether these are surely all."""
    if not catalogue.is_configured():
        return [], False
    names = None if "category" in _given_by_hook() else _of_the_field()
    if names is not None:
        return sorted(set(names) - {""}), len(names) < _MOST_CATEGORIES
    sample = describable(catalogue.all_products(), ["category"]).order_by()[:_SAMPLE]
    names = [describe(product, ["category"]).category for product in sample]
    return sorted(set(names) - {""}), len(names) < _SAMPLE


def has_prices() -> bool:
    model: Any = conf.product_model()
    return "price" in guesses(model) or "price" in _given_by_hook()


def whole_catalogue() -> list[Model] | None:
    """Every product, ready to give its price and category. None if there are too many to read."""
    products = catalogue.all_products().order_by()
    if products[_MOST_PRODUCTS:].exists():
        return None
    return list(describable(products, ["price", "category"]))


def _given_by_hook() -> set[str]:
    hook = conf.hook("RECENCY_DESCRIBE_PRODUCT")
    return set().union(*map(hook, catalogue.all_products().order_by()[:5])) if hook else set()


def _of_the_field() -> list[str] | None:
    model: Any = conf.product_model()
    try:
        field = model._meta.get_field(guesses(model).get("category", ""))
    except FieldDoesNotExist:
        return None
    if field.is_relation:
        rows = field.related_model._base_manager.order_by()[:_MOST_CATEGORIES]
        return [str(getattr(row, "name", None) or row) for row in rows]
    values = catalogue.all_products().order_by().values_list(field.name, flat=True).distinct()
    labels = dict(field.flatchoices)
    return [str(labels.get(value, value) or "") for value in values[:_MOST_CATEGORIES]]
