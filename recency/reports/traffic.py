"""How busy each product's shelves have been in the last days."""

from collections.abc import Collection
from datetime import timedelta

from django.db.models import Sum

from recency.models import DailyItem
from recency.reports.highlights import DAYS, today
from recency.reports.totals import Counts
from recency.serving import catalogue, fallbacks
from recency.storage.commits import progress_of


def traffic_of(recommender_id: int, anchors: Collection[str]) -> dict[str, Counts]:
    # With each day named, the index finds a few products without reading the others.
    days = [today() - timedelta(ago) for ago in range(DAYS)]
    recent = DailyItem.objects.filter(recommender=recommender_id, day__in=days, item__in=anchors)
    rows = recent.values_list("item").annotate(Sum("impressions"), Sum("clicks"))
    found = {item: Counts(int(seen), int(clicks)) for item, seen, clicks in rows}
    return {anchor: found.get(anchor, Counts()) for anchor in anchors}


def busiest(recommender_id: int, measure: str) -> list[str]:
    """The products with the most ``impressions`` or ``clicks``, the busiest first.

    That takes a sum for every product, so runs work it out ahead.
    """
    keys: list[str] = progress_of(recommender_id).highlights.get("busiest", {}).get(measure, [])
    if not catalogue.is_configured():
        return keys
    known = set(fallbacks.keys_of(catalogue.named(keys), len(keys)))
    return [key for key in keys if key in known]
