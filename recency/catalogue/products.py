"""The host's products: their keys, and which of them may be shown."""

import logging
from collections.abc import Collection, Iterable, Mapping
from contextlib import suppress
from typing import Any

from django.core.exceptions import ValidationError
from django.db import DatabaseError
from django.db.models import AutoField, F, Field, IntegerField, Model, Q, QuerySet
from django.http import HttpRequest

from recency import conf
from recency.catalogue import variants
from recency.catalogue.sites import RecipientRequest
from recency.files.keys import checked_key
from recency.storage.database import chunks

logger = logging.getLogger("recency")

Products = QuerySet[Any]

_KEYS_A_QUERY = 5000


def is_configured() -> bool:
    return bool(conf.get("RECENCY_PRODUCT_MODEL"))


def key_field() -> "Field[Any, Any]":
    options, name = conf.product_model()._meta, conf.get("RECENCY_PRODUCT_KEY")
    field: Any = options.pk if name == "pk" else options.get_field(name)
    return field  # type: ignore[no-any-return]


def own_key(product: Model) -> str:
    value = product.serializable_value(conf.get("RECENCY_PRODUCT_KEY"))
    return "" if value is None else str(value)


def is_several(products: object) -> bool:
    if isinstance(products, Mapping) and "product" in products:  # It is one line of a cart.
        return False
    return isinstance(products, Iterable) and not isinstance(products, str | Model)


def listed(products: Any) -> list[object]:
    """One product, variant, line or key, or several, as a list."""
    return list(products) if is_several(products) else [products]


def key_of(product: object) -> str:
    """The key that a product is known by. For several, ``canonical_keys`` saves queries."""
    return canonical_keys([product])[0]


def canonical_keys(products_or_keys: Iterable[object]) -> list[str]:
    """The product's own key for each product, variant, line or key, in the same order.

    An unknown key stays as it is, and None gives the empty key. A shop without variants makes no
    query, unless a key is spelt in another way than its product's.
    """
    given = [_object_or_key(one) for one in products_or_keys]
    objects = [one for one in given if not isinstance(one, str)]
    doubtful = {one for one in given if isinstance(one, str) and one}
    if doubtful and not is_configured():
        doubtful = set()
    elif doubtful and not has_variants():
        values = _values(key_field(), doubtful)
        doubtful = {key for key, value in values.items() if str(value) != key}
    own = own_keys(doubtful) if doubtful else {}
    of_objects = iter(_keys_of(objects) if objects else ())
    return [own.get(one, one) if isinstance(one, str) else next(of_objects) for one in given]


def _object_or_key(one: object) -> Model | str:
    if not isinstance(one, Model | str):  # A cart that is kept in the session has plain lines.
        one = one["product"] if isinstance(one, Mapping) else getattr(one, "product", one)
    if isinstance(one, Model):
        return one
    return "" if one is None else checked_key("key", str(one))


def _keys_of(objects: list[Model]) -> list[str]:
    held = [_held_key(one) for one in objects]
    others = [one for one, key in zip(objects, held, strict=True) if key is None]
    found = (own_key(product) if product else "" for product in variants.products_of(others))
    return [checked_key("key", next(found) if key is None else key) for key in held]


def _held_key(one: Model) -> str | None:
    """The product's key, where an object holds it itself and nothing need be fetched."""
    if conf.get("RECENCY_PARENT_PRODUCT"):
        return None
    model: Any = conf.product_model()
    if variants.is_product(model, one._meta.model):
        return own_key(one)
    path = variants.links_to(model, one._meta.model)
    if len(path) != 1 or path[0].target_field != key_field():
        return None
    value = getattr(one, path[0].attname)
    return "" if value is None else str(value)


def has_variants() -> bool:
    return bool(conf.get("RECENCY_PARENT_PRODUCT") or variants.variant_key_field())


def all_products() -> Products:
    return conf.product_model()._default_manager.all()


def visible_products(request: HttpRequest | None) -> Products:
    """Returns the products that may show, as far as the database can tell."""
    products = _for_mail(request) if isinstance(request, RecipientRequest) else _by_hook(request)
    if link := variants.parent_link(conf.product_model()):
        # Some shops make a product its own parent.
        own_parent = Q(**{link.name: F(link.target_field.name)})
        return products.filter(Q(**{link.name: None}) | own_parent)
    return products


def _by_hook(request: HttpRequest | None) -> Products:
    visible = conf.hook("RECENCY_VISIBLE_PRODUCTS")
    return visible(request) if visible else all_products()


def _for_mail(request: RecipientRequest) -> Products:
    """A hook may need more of a request than a mail's has, such as what a middleware adds."""
    try:
        products = _by_hook(request)
    except DatabaseError:
        raise
    except Exception as error:
        message = "RECENCY_VISIBLE_PRODUCTS raised %r for a mail's request, and is given None."
        logger.warning(message, error)
        products = _by_hook(None)
    return products.filter(request.sold_here(products.model))


def may_show(product: Model, request: HttpRequest | None) -> bool:
    """Judges one of the ``visible_products`` by what only Python can tell."""
    confirms = getattr(conf.hook("RECENCY_VISIBLE_PRODUCTS"), "confirms", None)
    return not variants.is_variant(product) and (not confirms or confirms(product, request))


def by_key(products: Products, keys: Iterable[str]) -> dict[str, Model]:
    """Under their own keys, in one query. A variant's key must pass ``canonical_keys`` first."""
    field = key_field()
    if not (values := list(_values(field, keys).values())):
        return {}
    found = products.filter(**{f"{field.name}__in": values})
    found.query.clear_ordering(force=True)  # What order_by() does, less a copy of the query.
    return {str(getattr(product, field.attname)): product for product in found}


def keys_of(products: Products, count: int, barred: Collection[str] = ()) -> list[str]:
    products = products if products.ordered else products.order_by("pk")
    values = products.prefetch_related(None).values_list(key_field().name, flat=True)
    keys = (str(value) for value in values[: count + len(barred)] if value is not None)
    return [key for key in keys if key not in barred][:count]


def named(keys: Iterable[str]) -> Products:
    """The products that these keys, or those of their variants, name."""
    return all_products().filter(has_key(canonical_keys(keys)))


def has_key(keys: Iterable[str]) -> Q:
    """The condition that a product's own key is one of these."""
    field = key_field()
    return Q(**{f"{field.name}__in": list(_values(field, keys).values())})


def own_keys(keys: Iterable[str]) -> dict[str, str]:
    """For each key that names a product or a variant, the key that the product is known by."""
    found = named_by(keys)
    own = _keys_of(list(found.values())) if found else []
    return {key: product for key, product in zip(found, own, strict=True) if product}


def named_by(keys: Iterable[str]) -> dict[str, Model]:
    """The product, or else the variant, that each key names, however the key is spelt."""
    keys, products = set(keys), all_products()
    model: Any = products.model
    if conf.get("RECENCY_PARENT_PRODUCT") and (links := variants.parent_links(model)):
        products = products.defer(None).select_related(*(link.name for link in links))
    found = _looked_up(products, key_field(), keys)
    if (rest := keys - found.keys()) and (field := variants.variant_key_field()):
        found |= _looked_up(field.model._default_manager.all(), field, rest)
    return found


def _looked_up(rows: Products, field: Any, keys: Iterable[str]) -> dict[str, Model]:
    values = _values(field, keys)
    found = {
        str(getattr(row, field.attname)): row
        for some in chunks(values.values(), _KEYS_A_QUERY)
        for row in rows.filter(**{f"{field.name}__in": some}).order_by()
    }
    return {key: found[str(value)] for key, value in values.items() if str(value) in found}


def _values(field: Any, keys: Iterable[str]) -> dict[str, object]:
    """Leaves out the keys that no product could have, as an imported log may hold."""
    target = field.target_field if field.is_relation else field
    values = {}
    for key in keys:
        with suppress(ValidationError):
            value = target.to_python(key)
            if not isinstance(target, IntegerField) or abs(value) < 2**63:
                values[key] = value
    return values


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
