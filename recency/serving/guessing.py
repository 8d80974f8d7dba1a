"""Where a product model seems to keep its picture, price, category and text."""

from collections.abc import Iterator, Mapping
from functools import cache
from inspect import isfunction, signature
from typing import Any

from django.db.models import ImageField, Model

from recency.serving.variants import variant_relations

# fmt: off
_USUAL_NAMES = {
    "name": ("name", "title", "product_name"),
    "picture": (
        "image", "picture", "photo", "main_image", "primary_image", "featured_image",
        "product_image", "cover", "cover_image", "thumbnail", "img", "image_url", "picture_url",
        "photo_url", "thumbnail_url",
    ),
    "price": (
        "price", "unit_price", "selling_price", "current_price", "product_price", "base_price",
        "regular_price", "retail_price", "list_price", "sale_price", "price_amount", "price_cents",
        "price_in_cents", "price_pence",
    ),
    "category": (
        "category", "main_category", "primary_category", "product_category", "categories",
        "product_type", "collection", "collections", "department", "genre",
    ),
    "text": ("description", "product_description", "short_description", "summary", "details"),
}
# fmt: on
_PICTURE_WORDS = ("image", "picture", "photo", "media", "gallery")


@cache
def guesses(model: Any) -> Mapping[str, str]:
    """For each part of a description, the attribute that seems to hold it.

    A part in a related model is written as a lookup is: ``images__file``.
    """
    found = {part: next(_candidates(model, part), None) for part in _USUAL_NAMES}
    if model.__str__ is not Model.__str__:
        found["name"] = None
    return {part: name for part, name in found.items() if name}


def _candidates(model: Any, part: str) -> Iterator[str]:
    """Fields come before properties and methods, which may make a query for each product."""
    names, options = _USUAL_NAMES[part], model._meta
    fields = {field.name: field for field in (*options.concrete_fields, *options.many_to_many)}
    for field in (fields[name] for name in names if name in fields):
        if not field.is_relation or part == "category":
            yield field.name
        elif inner := _field_of(field.related_model, part):
            yield f"{field.name}__{inner}"
    if part == "picture":
        yield from (name for name, field in fields.items() if isinstance(field, ImageField))
    for accessor, related in _related(model, part):
        if inner := _field_of(related, part):
            yield f"{accessor}__{inner}"
    for name in (*names, *(f"get_{name}" for name in names)):
        if name not in fields and _is_readable(getattr(model, name, None)):
            yield name


def _related(model: Any, part: str) -> Iterator[tuple[str, Any]]:
    if part == "picture":
        options = model._meta
        related = [(field.name, field.related_model) for field in options.many_to_many]
        related += [(r.get_accessor_name(), r.related_model) for r in options.related_objects]
        # By name, because the picture in a review or a banner is not the product's.
        for accessor, other in related:
            if any(word in other._meta.model_name for word in _PICTURE_WORDS):
                yield accessor, other
    if part in ("picture", "price"):
        yield from ((r.get_accessor_name(), r.related_model) for r in variant_relations(model))


def _field_of(model: Any, part: str) -> str | None:
    fields = [field for field in model._meta.concrete_fields if not field.is_relation]
    names = list(_USUAL_NAMES[part])
    if part == "picture":
        names += [*(field.name for field in fields if isinstance(field, ImageField)), "file", "url"]
    return next((name for name in names if any(field.name == name for field in fields)), None)


def _is_readable(attribute: Any) -> bool:
    """Whether it is a property, or a method that needs no argument. A relation is neither."""
    if isfunction(attribute):
        others = list(signature(attribute).parameters.values())[1:]
        return all(one.default is not one.empty for one in others)
    return not (attribute is None or hasattr(attribute, "rel") or hasattr(attribute, "related"))
