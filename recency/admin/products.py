"""Products by name, for people. Without a product model, keys stand in."""

from collections.abc import Iterable

from django.contrib.admin import AdminSite
from django.db.models import CharField, Q
from django.http import HttpRequest

from recency.serving import catalogue
from recency.storage.failures import errors_logged

_NAMING_FIELDS = ("name", "title")


def names_of(keys: Iterable[str]) -> dict[str, str]:
    names = {key: key for key in keys}
    if catalogue.is_configured():
        with errors_logged("look up products' names"):
            found = catalogue.by_key(catalogue.all_products(), names)
            names |= {key: str(product) for key, product in found.items() if key in names}
    return names


def find_products(site: AdminSite, request: HttpRequest, text: str, limit: int) -> dict[str, str]:
    """Keys and names: the product with this key, or else those that the shop's own admin finds."""
    if not catalogue.is_configured():
        return {}
    products = catalogue.all_products()
    found = list(catalogue.by_key(products, [text]).values())
    model = products.model
    if site.is_registered(model) and site.get_model_admin(model).get_search_fields(request):
        products = site.get_model_admin(model).get_search_results(request, products, text)[0]
    else:
        fields = [
            field.name for field in model._meta.concrete_fields if isinstance(field, CharField)
        ]
        fields = [name for name in fields if name in _NAMING_FIELDS] or fields
        for word in text.split():
            matches = Q(*((f"{name}__icontains", word) for name in fields), _connector=Q.OR)
            products = products.filter(matches) if fields else products.none()
    found += products.order_by()[:limit]
    return {catalogue.own_key(product): str(product) for product in found}
