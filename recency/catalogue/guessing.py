"""Where a product model seems to keep its picture, prices, categories, tags and text."""

from collections.abc import Iterator, Mapping
from functools import cache
from inspect import isfunction, signature
from typing import Any, NamedTuple

from django.db.models import BooleanField, DateField, DecimalField, ImageField, IntegerField, Model

from recency import conf
from recency.catalogue.variants import parent_link, variant_relations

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
_MORE_CATEGORIES = ("categories", "subcategory", "sub_category", "subcategories")
_TAGS = ("tags", "labels", "brand", "brands", "manufacturer", "vendor", "collection", "collections")
_OLD_PRICES = (
    "was_price", "compare_at_price", "old_price", "original_price", "previous_price",
    "price_before_discount", "regular_price",
)
_REDUCED_PRICES = ("sale_price", "discount_price", "discounted_price", "special_price")
_STOCK_COUNTS = (
    "stock", "stock_quantity", "stock_qty", "stock_count", "stock_level", "num_in_stock",
    "quantity_in_stock", "in_stock", "inventory", "inventory_quantity", "quantity", "qty",
)
# fmt: on

# Each flag, which may also begin with "is_", has the value that it must have.
ACTIVE_FLAGS = {
    **dict.fromkeys(("active", "available", "enabled", "published", "public", "visible"), True),
    **dict.fromkeys(("live", "listed", "for_sale"), True),
    **dict.fromkeys(("archived", "deleted", "discontinued", "draft", "hidden"), False),
}
_IN_STOCK_FLAGS = {"in_stock": True, "sold_out": False, "out_of_stock": False}
_STOCK_COUNTS_FLAGS = {
    **dict.fromkeys(("track_inventory", "track_stock", "manage_stock"), True),
    **dict.fromkeys(("allow_backorder", "allow_backorders", "backorder", "preorder"), False),
}
_SALE_FLAGS = ("on_sale", "is_on_sale", "is_sale")
_PICTURE_WORDS = ("image", "picture", "photo", "media", "gallery")

LISTS = ("categories", "subcategories", "tags", "labels", "brands", "collections")
"""A text field of such a name holds several labels, with commas between them."""


class PriceFields(NamedTuple):
    """What a model keeps beside its price. Each is the name of an attribute, or empty."""

    old: str
    reduced: str
    on_sale: str
    """The flag that says whether the reduced price holds."""
    currency: str


class SaleFields(NamedTuple):
    """What says whether a variant can be bought. Each flag has the value that it must have."""

    active: dict[str, bool]
    in_stock: dict[str, bool]
    stock: str
    """The field that holds the number in stock, or empty."""
    stock_counts: dict[str, bool]
    """The flags under which a stock of 0 means sold out."""


@cache
def guesses(model: Any) -> Mapping[str, str]:
    """For each part of a description, the attribute that seems to hold it.

    A part in a related model is written as a lookup is: ``images__file``.
    """
    found = {part: next(_candidates(model, part), None) for part in _USUAL_NAMES}
    found["category"] = found["category"] or next(_relations_to_categories(model), None)
    if model.__str__ is not Model.__str__:
        found["name"] = None
    return {part: name for part, name in found.items() if name}


@cache
def relations(model: Any) -> Mapping[str, Any]:
    """Its foreign keys and many-to-many relations, from either end, by their attributes."""
    options = model._meta
    own = [
        *(field for field in options.concrete_fields if field.is_relation),
        *options.many_to_many,
    ]
    others = {r.get_accessor_name(): r for r in options.related_objects if r.many_to_many}
    return {field.name: field for field in own} | others


def label_sources(model: Any, part: str) -> tuple[str, ...]:
    """The attributes that seem to hold the "categories", the main one first, or the "tags"."""
    if part == "categories":
        return _category_sources(model)
    return _tag_sources(model, conf.integration_defaults.get("tag_relations", ()))


@cache
def _category_sources(model: Any) -> tuple[str, ...]:
    if not (main := guesses(model).get("category")):
        return ()
    related = relations(model)
    rows = related[main].related_model if main in related else None
    alike = (name for name, field in related.items() if field.related_model is rows)
    return tuple(dict.fromkeys([main, *_fields_among(model, _MORE_CATEGORIES), *alike]))


@cache
def _tag_sources(model: Any, more: tuple[str, ...]) -> tuple[str, ...]:
    names = _fields_among(model, (*_TAGS, *more))
    return tuple(name for name in names if name not in _category_sources(model))


def _fields_among(model: Any, names: tuple[str, ...]) -> list[str]:
    fields = {*relations(model), *(field.name for field in model._meta.concrete_fields)}
    return [name for name in names if name in fields]


@cache
def price_fields(model: Any, price: str) -> PriceFields:
    """For a product or a variant whose attribute ``price`` holds its price."""
    fields = {f.name: f for f in model._meta.concrete_fields if not f.is_relation}

    def first(names: tuple[str, ...], endings: tuple[str, ...] = ("",)) -> str:
        spelt = (name + ending for name in names for ending in endings)
        return next((name for name in spelt if name in fields and name != price), "")

    # Only the shop knows how it reads a sale's dates, and a price must never be too low.
    dated = any(
        isinstance(field, DateField) and any(w in name for w in ("sale", "discount", "special"))
        for name, field in fields.items()
    )
    endings = ("", "_amount", "_cents", "_in_cents", "_pence")
    return PriceFields(
        old=first(_OLD_PRICES, endings),
        reduced="" if dated or price not in fields else first(_REDUCED_PRICES, endings),
        on_sale=first(_SALE_FLAGS),
        currency=first((f"{price}_currency", "currency", "currency_code")),
    )


@cache
def sale_fields(model: Any) -> SaleFields:
    fields = model._meta.concrete_fields
    booleans = {f.name.removeprefix("is_"): f.name for f in fields if isinstance(f, BooleanField)}
    numbers = {f.name for f in fields if isinstance(f, IntegerField | DecimalField)}

    def among(flags: dict[str, bool]) -> dict[str, bool]:
        return {booleans[flag]: wanted for flag, wanted in flags.items() if flag in booleans}

    return SaleFields(
        active=among(ACTIVE_FLAGS),
        in_stock=among(_IN_STOCK_FLAGS),
        stock=next((name for name in _STOCK_COUNTS if name in numbers), ""),
        stock_counts=among(_STOCK_COUNTS_FLAGS),
    )


def variant_prices(model: Any) -> list[tuple[Any, str]]:
    """Returns each relation to its variants, with their field that holds a price."""
    return _variant_prices(model, parent_link(model))


@cache
def _variant_prices(model: Any, link: Any) -> list[tuple[Any, str]]:
    related = variant_relations(model)
    if link and link.many_to_one and not link.remote_field.hidden:
        related.append(link.remote_field)
    return [(one, name) for one in related if (name := _field_of(one.related_model, "price"))]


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


def _relations_to_categories(model: Any) -> Iterator[str]:
    """By the whole name, because a tax category is no place in the shop."""
    for name, field in relations(model).items():
        if field.related_model._meta.model_name in ("category", "productcategory"):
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
