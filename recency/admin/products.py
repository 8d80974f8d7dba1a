"""Finding products by name or key, among those that the shop's admin lets a user see."""

from collections.abc import Iterable
from typing import Any

from django.contrib.admin import AdminSite
from django.db.models import CharField, Q
from django.http import HttpRequest

from recency import catalogue, conf
from recency.catalogue import Products

_NAMING_FIELDS = ("name", "title")


def find_products(site: AdminSite, request: HttpRequest, text: str, limit: int) -> list[str]:
    """The product with this key, and then those that the shop's own admin finds.

    They are given by their own keys, so a variant is found as its product. What the
    shop's admin keeps from this user is not found.
    """
    if not catalogue.is_configured():
        return []
    matches = _matching(site, request, text).order_by()[:limit]
    keys = [*permitted_keys(site, request, [text]).values(), *catalogue.canonical_keys(matches)]
    return [key for key in dict.fromkeys(keys) if key][:limit]


def permitted_keys(site: AdminSite, request: HttpRequest, keys: Iterable[str]) -> dict[str, str]:
    """As ``catalogue.own_keys``, for the products that the shop's admin lets this user see."""
    own = catalogue.own_keys(keys)
    permitted = catalogue.by_key(_permitted(site, request), own.values())
    return {given: key for given, key in own.items() if key in permitted}


def naming_fields(model: Any) -> list[str]:
    """The fields that hold a product's name; or, where none is called so, all short texts."""
    texts = [field.name for field in model._meta.concrete_fields if isinstance(field, CharField)]
    return [name for name in texts if name in _NAMING_FIELDS] or texts


def _permitted(site: AdminSite, request: HttpRequest) -> Products:
    if site.is_registered(model := conf.product_model()):
        return site.get_model_admin(model).get_queryset(request)
    return catalogue.all_products()


def _matching(site: AdminSite, request: HttpRequest, text: str) -> Products:
    model, products = conf.product_model(), _permitted(site, request)
    if site.is_registered(model) and site.get_model_admin(model).get_search_fields(request):
        return site.get_model_admin(model).get_search_results(request, products, text)[0]
    fields = naming_fields(model)
    for word in text.split():
        matches = Q(*((f"{name}__icontains", word) for name in fields), _connector=Q.OR)
        products = products.filter(matches) if fields else products.none()
    return products
