"""Finding products by name or key, among those that the shop's admin lets a user see."""

from collections.abc import Iterable

from django.contrib.admin import AdminSite
from django.http import HttpRequest

from recency import catalogue, conf
from recency.catalogue import Products
from recency.catalogue.searching import named_like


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


def _permitted(site: AdminSite, request: HttpRequest) -> Products:
    if site.is_registered(model := conf.product_model()):
        return site.get_model_admin(model).get_queryset(request)
    return catalogue.all_products()


def _matching(site: AdminSite, request: HttpRequest, text: str) -> Products:
    model, products = conf.product_model(), _permitted(site, request)
    if site.is_registered(model) and site.get_model_admin(model).get_search_fields(request):
        return site.get_model_admin(model).get_search_results(request, products, text)[0]
    return named_like(products, text)
