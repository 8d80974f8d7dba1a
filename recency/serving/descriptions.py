"""One description of a product, for cards, the admin, the JSON, rules and reports."""

from collections.abc import Mapping
from dataclasses import dataclass
from decimal import Decimal
from functools import cache
from typing import Any

from django.db.models import Model

from recency import conf
from recency.core.money import from_units, to_units
from recency.serving.catalogue import Products

_USUAL_NAMES = {
    "picture": ("image", "picture", "photo", "thumbnail", "main_image", "image_url"),
    "price": ("price", "unit_price", "sale_price", "base_price"),
    "category": ("category", "product_type", "collection"),
    "text": ("description", "summary", "short_description"),
}


@dataclass(frozen=True, kw_only=True, slots=True)
class Description:
    name: str
    picture: str = ""
    """An address."""
    price: Decimal | None = None
    category: str = ""
    text: str = ""


def describe(product: Model) -> Description:
    """Makes no query for a product that came from ``describable``."""
    values = {part: getattr(product, name) for part, name in guesses(type(product)).items()}
    if hook := conf.hook("RECENCY_DESCRIBE_PRODUCT"):
        values |= hook(product)
    picture, price = values.get("picture") or "", values.get("price")
    return Description(
        name=str(values.get("name") or product),
        picture=str(getattr(picture, "url", picture)),
        price=None if price is None else from_units(to_units(price)),
        category=str(values.get("category") or ""),
        text=str(values.get("text") or ""),
    )


def describable(products: Products) -> Products:
    """The same products, fetched with what ``describe`` reads."""
    model: Any = products.model
    fields = model._meta.concrete_fields
    related = [f.name for f in fields if f.is_relation and f.name in guesses(model).values()]
    return products.select_related(*related) if related else products


@cache
def guesses(model: Any) -> Mapping[str, str]:
    """For each part of a description, the model's attribute that seems to hold it."""
    found = {
        part: next((name for name in names if hasattr(model, name)), None)
        for part, names in _USUAL_NAMES.items()
    }
    return {part: name for part, name in found.items() if name}
