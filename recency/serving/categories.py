"""Narrowing a queryset by category, where the database can tell a product's category."""

from typing import Any

from django.core.exceptions import FieldDoesNotExist
from django.db.models import Model, Q

from recency.serving.catalogue import Products
from recency.serving.descriptions import guesses


def category_of(product: Model) -> Q | None:
    """What the products of the same category have in common, or None if no field says."""
    model: Any = product._meta.model
    try:
        field = model._meta.get_field(guesses(model).get("category", ""))
    except FieldDoesNotExist:
        return None
    if field.many_to_many or field.one_to_many:
        mates = model._base_manager.filter(**{f"{field.name}__in": _related(product, field)})
        return Q(pk__in=mates.values("pk"))
    value = getattr(product, field.attname, None)
    return None if value in (None, "") else Q(**{field.attname: value})


def _related(product: Model, field: Any) -> Products:
    name = field.name if field.concrete else field.get_accessor_name()
    related: Products = getattr(product, name).all()
    return related
