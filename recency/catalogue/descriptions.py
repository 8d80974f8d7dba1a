"""One description of a product, for cards, the admin, the JSON, rules and reports."""

import logging
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass
from decimal import Decimal
from functools import cache
from inspect import signature
from typing import Any

from django.db import DatabaseError
from django.db.models import Manager, Model, prefetch_related_objects
from django.http import HttpRequest
from django.utils.functional import Promise

from recency import conf
from recency.catalogue.guessing import LISTS, guesses, label_sources, relations, variant_prices
from recency.catalogue.labels import Label, label_of
from recency.catalogue.languages import translated_texts, translation_relations
from recency.catalogue.prices import LowestPrice, Price, own_price, product_price
from recency.catalogue.products import Products

__all__ = ["PARTS", "Description", "describable", "describe", "guessed_price", "guesses"]

logger = logging.getLogger("recency")

PARTS = ("name", "picture", "price", "category", "categories", "tags", "text")
"""The price brings its currency and the old price with it."""

_MAIN_FLAGS = ("is_primary", "is_main", "is_featured", "is_feature", "is_default", "is_cover")


@dataclass(frozen=True, kw_only=True, slots=True)
class Description:
    name: str
    picture: str = ""
    """An address."""
    price: Decimal | None = None
    was_price: Decimal | None = None
    """The higher price that a reduced product had."""
    currency: str = ""
    """A code such as EUR, where the price names one."""
    category: str = ""
    """The main one."""
    categories: tuple[Label, ...] = ()
    """All that the product was put in, the main one first. ``Assortment`` knows their ancestors."""
    tags: tuple[Label, ...] = ()
    text: str = ""

    @property
    def price_varies(self) -> bool:
        """Whether the price is only the lowest of its variants'."""
        return isinstance(self.price, LowestPrice)


def describe(
    product: Model, parts: Collection[str] = PARTS, request: HttpRequest | None = None
) -> Description:
    """Describes a product, with no query if it came from ``describable`` with the same ``parts``.

    A part that cannot be read, such as a price of "on request", is left empty. The ``request`` is
    for a hook that takes one.
    """
    given = hook_parts(product, request)
    values: dict[str, Any] = {}
    for part in parts:
        try:
            values |= _read(product, part, given)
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
        price = own_price(variant)
    except ValueError:
        price = None
    return (price.amount, price.currency) if price else (None, "")


def guessed_labels(product: Model, part: str) -> tuple[Label, ...]:
    """The "categories" or the "tags" that its fields give, whatever the hook says."""
    found: list[object] = []
    for name in label_sources(product._meta.model, part):
        value = _attribute(product, name, in_words=True)
        texts = translated_texts(product, name)
        if name in LISTS and isinstance(value, str):
            value, texts = value.split(","), ",".join(texts).split(",")
        for label in _labels(value):
            label.translations = tuple(texts)
            found.append(label)
    return _labels(found)


def describable(products: Products, parts: Collection[str] = PARTS) -> Products:
    """The same products, fetched with what ``describe`` reads. Fewer parts may save a query."""
    model: Any = products.model
    joined, fetched = _relations(model, parts)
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
        joined, fetched = _relations(products[0]._meta.model, parts)
        prefetch_related_objects(products, *joined, *fetched)


def _target(lookup: Any) -> str:
    return str(getattr(lookup, "prefetch_to", lookup))


def _relations(model: Any, parts: Collection[str]) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """What the guesses need joined, and what they need fetched in a query of its own."""
    paths = [path for part, path in guesses(model).items() if part in parts]
    for part in ("categories", "tags"):
        paths += label_sources(model, part) if part in parts else ()
    if "price" in parts:
        paths += [relation.get_accessor_name() for relation, _ in variant_prices(model)]
    if {"name", "text", "category", "categories"}.intersection(parts):
        paths += translation_relations(model)
    return _joined_and_fetched(model, tuple(paths))


@cache
def _joined_and_fetched(model: Any, paths: tuple[str, ...]) -> tuple[Any, Any]:
    single = {field.name for field in model._meta.concrete_fields if field.is_relation}
    several = {field.name for field in model._meta.many_to_many}
    several |= {relation.get_accessor_name() for relation in model._meta.related_objects}
    names = dict.fromkeys(path.partition("__")[0] for path in paths)
    fetched = [name for name in names if name in several]
    for name, field in relations(model).items():
        if name in paths:  # Its rows are labels, whose names may be translated.
            fetched += [f"{name}__{one}" for one in translation_relations(field.related_model)]
    return tuple(name for name in names if name in single), tuple(fetched)


def hook_parts(product: Model, request: HttpRequest | None = None) -> Mapping[str, Any]:
    """What the shop's hook says of it."""
    if not (hook := conf.hook("RECENCY_DESCRIBE_PRODUCT")):
        return {}
    try:
        if request is not None and "request" in signature(hook).parameters:
            return dict(hook(product, request=request))
        return dict(hook(product))
    except DatabaseError:
        raise
    except Exception:
        logger.exception("Could not describe product %s, and guessed instead.", product.pk)
        return {}


def _read(product: Model, part: str, given: Mapping[str, Any]) -> dict[str, Any]:
    path = guesses(product._meta.model).get(part)
    if part == "price":
        return _prices(product, given)
    if part == "categories" and given.keys() & {"category", "categories"}:
        return {part: _labels([given.get("category"), *_several(given.get("categories"))])}
    if part in ("categories", "tags"):
        return {part: _labels(given[part]) if part in given else guessed_labels(product, part)}
    if part in given:
        return {part: _READERS[part](given[part])}
    if part == "category" and "categories" in given:
        return {part: _category(next(iter(_several(given["categories"])), ""))}
    return {part: _READERS[part](_guessed(product, part, path))} if path else {}


def _attribute(row: Model, name: str, *, in_words: bool = False) -> Any:
    """Its value, or the result of calling it; or ``in_words``, what a choice is shown as."""
    value = getattr(row, name)
    if isinstance(value, Model | Manager):
        return value
    value = getattr(row, f"get_{name}_display", value) if in_words else value
    return value() if callable(value) else value


def _several(value: Any) -> list[Any]:
    if isinstance(value, Manager):
        rows = value.all()
        return list(rows) if rows.ordered else sorted(rows, key=lambda row: row.pk)
    return (
        list(value)
        if isinstance(value, Iterable) and not isinstance(value, str | Promise)
        else [value]
    )


def _guessed(product: Model, part: str, path: str) -> Any:
    """Of several related rows, the one that is marked as the main one, or else the first."""
    name, _, inner = path.partition("__")
    value = _attribute(product, name, in_words=part == "category")
    if isinstance(value, Manager):
        rows = [row for row in _several(value) if not inner or getattr(row, inner)]
        marked = (row for row in rows if any(vars(row).get(flag) for flag in _MAIN_FLAGS))
        value = next(marked, rows[0] if rows else None)
    return getattr(value, inner) if inner and value is not None else value


def _labels(values: object) -> tuple[Label, ...]:
    labels = (label_of(value) for value in _several(values) if value is not None)
    return tuple({label.key: label for label in labels if label}.values())


def _prices(product: Model, given: Mapping[str, Any]) -> dict[str, Any]:
    """An old price is not guessed for a price from the hook, which may differ from it by tax."""
    price = Price.of(given["price"]) if "price" in given else product_price(product)
    if price is None:
        return {}
    if "was_price" in given:
        price = price.reduced_from(given["was_price"])
    if given.get("price_varies"):
        price = price.as_lowest()
    return {"price": price.amount, "was_price": price.was, "currency": price.currency}


def _picture(value: Any) -> str:
    if isinstance(value, Model) and not hasattr(value, "url"):
        value = getattr(value, guesses(value._meta.model)["picture"])
    return str(getattr(value, "url", value)) if value else ""


def _category(value: Any) -> str:
    return str(getattr(value, "name", None) or value or "")


def _text(value: Any) -> str:
    return str(value or "")


_READERS: dict[str, Callable[[Any], str]] = {
    "name": _text,
    "picture": _picture,
    "category": _category,
    "text": _text,
}
