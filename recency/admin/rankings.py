"""The overview's busiest shelves, risers and fallers, with their names and pictures."""

from typing import Any

from django.utils.translation import gettext as _

from recency.admin.products import described
from recency.models import Recommender
from recency.reports.totals import Counts
from recency.serving import catalogue
from recency.storage.commits import progress_of


def rankings_of(recommender: Recommender) -> dict[str, Any]:
    stored = progress_of(recommender.pk).highlights
    rankings = {name: stored.get(name, []) for name in ("anchors", "risers", "fallers")}
    known = described(row[0] for rows in rankings.values() for row in rows)
    products = catalogue.all_products().count() if catalogue.is_configured() else 0
    return {
        "top_anchors": [
            (key, known[key], Counts(impressions, clicks))
            for key, clicks, impressions in rankings["anchors"]
        ],
        "movers": [
            (title, [(key, known[key], now, now - before) for key, now, before in rankings[name]])
            for name, title in (("risers", _("Rising")), ("fallers", _("Falling")))
        ],
        "shown_percent": min(100 * stored.get("shown", 0) / products, 100) if products else None,
    }
