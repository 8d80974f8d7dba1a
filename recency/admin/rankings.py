"""The overview's busiest shelves, risers and fallers, with their names and pictures."""

from collections.abc import Iterable
from typing import Any

from django.utils.translation import gettext as _

from recency.models import Recommender
from recency.reports.totals import Counts
from recency.serving import catalogue
from recency.serving.descriptions import Description, describable, describe
from recency.storage.commits import progress_of
from recency.storage.failures import errors_logged

_PARTS = ("name", "picture")


def rankings_of(recommender: Recommender) -> dict[str, Any]:
    stored = progress_of(recommender.pk).highlights
    rankings = {name: stored.get(name, []) for name in ("anchors", "risers", "fallers")}
    known = _described(row[0] for rows in rankings.values() for row in rows)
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


def _described(keys: Iterable[str]) -> dict[str, Description]:
    """A key stands in for a product that cannot be found."""
    known = {key: Description(name=key) for key in keys}
    if catalogue.is_configured():
        with errors_logged("describe products"):
            found = catalogue.by_key(describable(catalogue.all_products(), _PARTS), known)
            known |= {key: describe(product, _PARTS) for key, product in found.items()}
    return known
