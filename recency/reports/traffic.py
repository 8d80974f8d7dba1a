"""How busy each product's shelves have been in the last days."""

from collections.abc import Collection
from datetime import timedelta
from typing import Any

from django.db.models import QuerySet, Sum

from recency.models import DailyItem
from recency.reports.highlights import DAYS, today
from recency.reports.totals import Counts
from recency.serving import catalogue
from recency.storage.caching import cache_key, with_cache
from recency.storage.commits import progress_of

BUSIEST = 500
_DAY = 24 * 3600


def traffic_of(recommender_id: int, anchors: Collection[str]) -> dict[str, Counts]:
    rows = _sums(recommender_id).filter(item__in=anchors)
    found = {item: Counts(int(seen), int(clicks)) for item, seen, clicks in rows}
    return {anchor: found.get(anchor, Counts()) for anchor in anchors}


def busiest(recommender_id: int, measure: str) -> list[str]:
    """The products with the most ``impressions`` or ``clicks``, the busiest first.

    That takes a sum for every product, so it is kept until the overview's rankings are renewed.
    """
    renewed = progress_of(recommender_id).highlights.get("at")
    name = cache_key("busiest", recommender_id, measure, renewed, today())
    keys: list[str] | None = with_cache(lambda cache: cache.get(name))
    if keys is None:
        rows = _recent(recommender_id).filter(**{f"{measure}__gt": 0}).values_list("item")
        keys = [
            row[0] for row in rows.annotate(sum=Sum(measure)).order_by("-sum", "item")[:BUSIEST]
        ]
        if catalogue.is_configured():
            known = catalogue.by_key(catalogue.all_products(), keys)
            keys = [key for key in keys if key in known]
        with_cache(lambda cache: cache.set(name, keys, _DAY))
    return keys


def _recent(recommender_id: int) -> QuerySet[DailyItem]:
    # With each day named, the index finds a few products without reading the others.
    days = [today() - timedelta(ago) for ago in range(DAYS)]
    return DailyItem.objects.filter(recommender=recommender_id, day__in=days)


def _sums(recommender_id: int) -> QuerySet[Any, Any]:
    return _recent(recommender_id).values_list("item").annotate(Sum("impressions"), Sum("clicks"))
