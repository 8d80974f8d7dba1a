"""Things that stand for a product: its variants, and the lines of a basket or an order."""

from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from functools import cache
from typing import Any

from django.apps import apps
from django.db.models import Model, prefetch_related_objects

from recency import conf


def variant_key_field() -> Any:
    """The field that holds the keys of variants in a model of their own, if the shop has one."""
    if path := conf.get("RECENCY_VARIANT_KEY"):
        label, _, name = path.rpartition(".")
        options = apps.get_model(label)._meta
        return options.pk if name == "pk" else options.get_field(name)
    return None if path is False else _guessed_key_field(*_product_model_and_key())


def _product_model_and_key() -> tuple[Any, str]:
    return conf.product_model(), conf.get("RECENCY_PRODUCT_KEY")


@cache
def _guessed_key_field(product_model: Any, key: str) -> Any:
    """Never an automatic number, which would be taken for a product's."""
    for relation in variant_relations(product_model):
        for field in relation.related_model._meta.concrete_fields:
            if field.name in (key, "sku") and field.unique and not field.auto_created:
                return field
    return None


def variant_relations(product_model: Any) -> list[Any]:
    return [
        relation
        for relation in product_model._meta.related_objects
        if relation.one_to_many
        and relation.related_model._meta.model_name.endswith(("variant", "variation"))
    ]


@cache
def links_to(product_model: Any, model: Any, depth: int = 2) -> tuple[Any, ...]:
    """The foreign keys that lead from a model to its product: from a line, perhaps by a variant."""
    links = [field for field in model._meta.concrete_fields if field.is_relation]
    paths = [(link,) for link in links if is_product(product_model, link.related_model)]
    if not paths and depth > 1:
        onward = ((link, links_to(product_model, link.related_model, depth - 1)) for link in links)
        paths = [(link, *rest) for link, rest in onward if rest]
    if len(paths) > 1:
        paths = [path for path in paths if path[0].name in ("product", "variant", "item")]
    return paths[0] if paths else ()


def is_product(product_model: Any, model: Any) -> bool:
    return issubclass(model, product_model._meta.concrete_model)


@cache
def parent_links(product_model: Any) -> tuple[Any, ...]:
    """The foreign keys from one product to another, which the parent hook is likely to follow."""
    fields = product_model._meta.concrete_fields
    return tuple(f for f in fields if f.is_relation and is_product(product_model, f.related_model))


def parent_link(product_model: Any) -> Any:
    """Returns the foreign key that ``RECENCY_PARENT_PRODUCT`` follows, if it simply follows one."""
    parent_of = conf.hook("RECENCY_PARENT_PRODUCT")
    return parent_of and _link_followed_by(parent_of, product_model)


@cache
def _link_followed_by(parent_of: Any, product_model: Any) -> Any:
    """Tries the hook on an unsaved variant for each link."""
    for link in parent_links(product_model):
        with suppress(Exception):
            parent, variant = product_model(), product_model(**{link.attname: 1})
            link.set_cached_value(variant, parent)
            if parent_of(variant) is parent:
                return link
    return None


def is_variant(product: Model) -> bool:
    """Whether this row of the product model counts as another."""
    parent_of = conf.hook("RECENCY_PARENT_PRODUCT")
    return parent_of is not None and (parent_of(product) or product).pk != product.pk


def products_of(objects: Sequence[Model]) -> list[Model | None]:
    """The product that each counts as, in a fixed few queries. None for a line that lost its own.

    Raises ``TypeError`` for an object that has nothing to do with a product.
    """
    model, parent_of = conf.product_model(), conf.hook("RECENCY_PARENT_PRODUCT")
    others = defaultdict(list)
    for one in objects:
        if not is_product(model, one._meta.model):
            others[one._meta.model].append(one)
    for kind, several in others.items():
        if path := links_to(model, kind):
            prefetch_related_objects(several, "__".join(link.name for link in path))
    products = [_followed(model, one, parent_of) for one in objects]
    if parent_of is None:
        return products
    for link in parent_links(model):
        children = [one for one in products if one and getattr(one, link.attname) is not None]
        if len(children) > 1:
            prefetch_related_objects(children, link.name)
    return [product and (parent_of(product) or product) for product in products]


def _followed(model: Any, one: Any, parent_of: Any) -> Any:
    if is_product(model, one._meta.model):
        return one
    if path := links_to(model, one._meta.model):
        for link in path:
            one = one and getattr(one, link.name)
        return one
    parent = parent_of and parent_of(one)
    if isinstance(parent, Model) and is_product(model, parent._meta.model):
        return parent
    raise TypeError(f"Expected a product, a variant, a line or a key, and got a {one._meta.label}.")
