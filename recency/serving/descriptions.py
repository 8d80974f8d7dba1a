"""One description of a product, for cards, the admin, the JSON, rules and reports."""

import logging
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from decimal import Decimal
from functools import cache
from typing import Any

from django.db import DatabaseError
from django.db.models import Manager, Model, prefetch_related_objects

from recency import conf
from recency.core.money import from_units, to_units
from recency.serving.catalogue import Products
from recency.serving.guessing import guesses

__all__ = ["PARTS", "Description", "describable", "describe", "guessed_price", "guesses"]

logger = logging.getLogger("recency")

PARTS = ("name", "picture", "price", "category", "text")

_MAIN_FLAGS = ("is_primary", "is_main", "is_featured", "is_feature", "is_default", "is_cover")


@dataclass(frozen=True, kw_only=True, slots=True)
class Description:
    name: str
    picture: str = ""
    """An address."""
    price: Decimal | None = None
    currency: str = ""
    """A code such as EUR, where the price names one."""
    category: str = ""
    text: str = ""


def describe(product: Model, parts: Collection[str] = PARTS) -> Description:
    """Makes no query for a product that came from ``describable`` with the same ``parts``.

    A part that cannot be read, such as a price of "on request", is left empty.
    """
    given, guessed = _from_hook(product), guesses(product._meta.model)
    values: dict[str, Any] = {}
    for part in parts:
        try:
            if part in given:
                values |= _READERS[part](given[part])
            elif part in guessed:
                values |= _guessed(product, part, guessed[part])
        except DatabaseError:
            raise  # The transaction may be broken, and the caller must roll it back.
        except Exception:
            continue
    if given.get("currency"):
        values["currency"] = str(given["currency"]).upper()
    return Description(name=values.pop("name", "") or str(product), **values)


def guessed_price(variant: Model) -> tuple[Decimal | None, str]:
    """The price and the currency of a variant in a model of its own, which no hook describes."""
    try:
        found = _guessed(variant, "price", guesses(variant._meta.model)["price"])
        return found["price"], found["currency"]
    except (KeyError, ValueError):
        return None, ""


def describable(products: Products, parts: Collection[str] = PARTS) -> Products:
    """The same products, fetched with what ``describe`` reads. Fewer parts may save a query."""
    model: Any = products.model
    joined, fetched = _relations(model, tuple(parts))
    if hook := conf.hook("RECENCY_DESCRIBE_PRODUCT"):
        joined = (*getattr(hook, "select_related", ()), *joined)
        fetched = (*getattr(hook, "prefetch_related", ()), *fetched)
    if products.query.deferred_loading[0]:
        products = products.defer(None)
    if joined and products.query.select_related is not True:
        products = products.select_related(*joined)
    if fetched:
        # Django refuses a Prefetch of something that an earlier lookup has fetched.
        earlier = {_target(one) for one in products._prefetch_related_lookups}  # type: ignore[attr-defined]
        products = products.prefetch_related(*(f for f in fetched if _target(f) not in earlier))
    return products


def fetch_parts(products: list[Model], parts: Collection[str]) -> None:
    """For products that were fetched without these parts. It makes no query a second time."""
    if products:
        joined, fetched = _relations(products[0]._meta.model, tuple(parts))
        prefetch_related_objects(products, *joined, *fetched)


def _target(lookup: Any) -> str:
    return str(getattr(lookup, "prefetch_to", lookup))


@cache
def _relations(model: Any, parts: tuple[str, ...]) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """What the guesses need joined, and what they need fetched in a query of its own."""
    paths = [path for part, path in guesses(model).items() if part in parts]
    single = {field.name for field in model._meta.concrete_fields if field.is_relation}
    several = {field.name for field in model._meta.many_to_many}
    several |= {relation.get_accessor_name() for relation in model._meta.related_objects}
    names = dict.fromkeys(path.partition("__")[0] for path in paths)
    return tuple(n for n in names if n in single), tuple(n for n in names if n in several)


def _from_hook(product: Model) -> Mapping[str, Any]:
    hook = conf.hook("RECENCY_DESCRIBE_PRODUCT")
    try:
        return dict(hook(product)) if hook else {}
    except DatabaseError:
        raise
    except Exception:
        logger.exception("Could not describe product %s, and guessed instead.", product.pk)
        return {}


def _guessed(product: Model, part: str, path: str) -> dict[str, Any]:
    name, _, inner = path.partition("__")
    if part == "category" and hasattr(product, f"get_{name}_display"):
        name = f"get_{name}_display"
    value = getattr(product, name)
    if isinstance(value, Manager):
        value = _chosen(value.all(), part, inner)
    elif callable(value) and not isinstance(value, Model):
        value = value()
    if inner and value is not None:
        value = getattr(value, inner)
    if value is not None and path.endswith(("cents", "pence")):
        value = Decimal(value).scaleb(-2)
    return _READERS[part](value)


def _chosen(related: Products, part: str, field: str) -> Any:
    """Of several: the lowest price, the picture that is marked as the main one, or the first."""
    rows = list(related) if related.ordered else sorted(related, key=lambda row: row.pk)
    if part == "price":
        priced = [row for row in rows if getattr(row, field) is not None]
        return min(priced, key=lambda row: to_units(getattr(row, field)), default=None)
    rows = [row for row in rows if not field or getattr(row, field)]
    marked = (row for row in rows if any(vars(row).get(flag) for flag in _MAIN_FLAGS))
    return next(marked, rows[0] if rows else None)


def _picture(value: Any) -> dict[str, Any]:
    if isinstance(value, Model) and not hasattr(value, "url"):
        value = getattr(value, guesses(value._meta.model)["picture"])
    return {"picture": str(getattr(value, "url", value)) if value else ""}


def _price(value: Any) -> dict[str, Any]:
    if value is None:
        return {}
    return {"price": from_units(to_units(value)), "currency": str(getattr(value, "currency", ""))}


def _category(value: Any) -> dict[str, Any]:
    # The str() of a category in a tree often names its parents, at a query for each.
    return {"category": str(getattr(value, "name", None) or value or "")}


_READERS: dict[str, Callable[[Any], dict[str, Any]]] = {
    "name": lambda value: {"name": str(value or "")},
    "picture": _picture,
    "price": _price,
    "category": _category,
    "text": lambda value: {"text": str(value or "")},
}
