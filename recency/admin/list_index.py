"""The page that finds a list: every product with its picture and traffic, sorted and paged."""

from collections.abc import Sequence
from typing import Any

from django.contrib.admin import AdminSite
from django.core.paginator import Paginator
from django.db.models import QuerySet
from django.http import HttpRequest
from django.utils.translation import gettext_lazy as _

from recency import catalogue, conf
from recency.admin.base import search_text
from recency.admin.products import find_products
from recency.catalogue import variants
from recency.catalogue.searching import naming_fields
from recency.models import AnchorList, BaselineList, Recommender
from recency.reports.highlights import BUSIEST, busiest, traffic_of
from recency.reports.names import described

_A_PAGE = 50
_MOST_FOUND = 200
_BY_TRAFFIC = {"impressions": _("Shelves seen"), "clicks": _("Shelf clicks")}


def index_context(site: AdminSite, request: HttpRequest, recommender: Recommender) -> Any:
    text, order = search_text(request, "q"), request.GET.get("o", "")
    if order not in (*_BY_TRAFFIC, "name", "-name"):
        order = "impressions"
    keys: Any
    if text:
        keys = _sorted(recommender, _found(site, request, recommender, text), order)
    else:
        head = busiest(recommender.pk, order) if order in _BY_TRAFFIC else []
        keys = _Listing(head, _by_name(recommender, head, reverse=order == "-name"))
    page = Paginator(keys, _A_PAGE).get_page(request.GET.get("p"))
    shown = list(page)
    known, traffic = described(shown), traffic_of(recommender.pk, shown)
    return {
        "text": text,
        "order": order,
        "measures": _BY_TRAFFIC,
        "rows": [(key, known[key], traffic[key]) for key in shown],
        "page": page,
        "page_numbers": page.paginator.get_elided_page_range(page.number, on_each_side=2),
        "cut_short": bool(text) and len(keys) >= _MOST_FOUND,
        "busiest": BUSIEST if not text and len(keys.head) > 0.9 * BUSIEST else None,
    }


class _Listing:
    """Some keys, and after them those of a query, as ``Paginator`` takes them."""

    def __init__(self, head: Sequence[str], rest: QuerySet[Any, Any]) -> None:
        self.head, self.rest = head, rest

    def __len__(self) -> int:
        return len(self.head) + self.rest.count()

    def __getitem__(self, part: slice) -> list[str]:
        start, stop = (max(end - len(self.head), 0) for end in (part.start, part.stop))
        return [*self.head[part], *map(str, self.rest[start:stop])]


def _by_name(recommender: Recommender, but: list[str], *, reverse: bool) -> QuerySet[Any, Any]:
    """Every product has a shelf, list or no list. Without products, the lists are all we know."""
    keys: QuerySet[Any, Any]
    if catalogue.is_configured():
        products, key = catalogue.all_products(), catalogue.key_field().attname
        model: Any = products.model
        links = variants.parent_links(model) if conf.get("RECENCY_PARENT_PRODUCT") else ()
        if len(links) == 1:  # So it leads from a variant, which has no shelf, to its product.
            products = products.filter(**{links[0].name: None})
        keys = products.exclude(**{f"{key}__in": but}).exclude(**{key: None})
        keys, order = keys.values_list(key, flat=True), [*naming_fields(model)[:1], key]
    else:
        learned, baseline = (
            rows.exclude(anchor__in=but).values_list("anchor", flat=True)
            for rows in _lists(recommender)
        )
        keys, order = learned.union(baseline), ["anchor"]
    return keys.order_by(*(f"-{name}" if reverse else name for name in order))


def _found(site: AdminSite, request: HttpRequest, recommender: Recommender, text: str) -> list[str]:
    keys = find_products(site, request, text, _MOST_FOUND)
    if not keys:  # An imported log may have lists for keys that are no products.
        for rows in _lists(recommender):
            anchors = rows.filter(anchor__startswith=text).values_list("anchor", flat=True)
            keys += anchors.order_by("anchor")[:_MOST_FOUND]
    return list(dict.fromkeys(keys))


def _sorted(recommender: Recommender, keys: list[str], order: str) -> list[str]:
    if order in _BY_TRAFFIC:
        traffic = traffic_of(recommender.pk, keys)
        return sorted(keys, key=lambda key: -getattr(traffic[key], order))
    known = described(keys)
    return sorted(keys, key=lambda key: known[key].name.casefold(), reverse=order == "-name")


def _lists(recommender: Recommender) -> list[QuerySet[Any]]:
    return [model.objects.filter(recommender=recommender) for model in (AnchorList, BaselineList)]
