"""A log whose keys are not those of the shop's products."""

from collections.abc import Iterator

from django.utils.translation import gettext as _

from recency.reports.problems.problem import Problem
from recency.serving import catalogue
from recency.storage.events import all_events

_SAMPLE = 200


def key_problems(recommender_id: int) -> Iterator[Problem]:
    if not catalogue.is_configured():
        return
    latest = all_events().filter(recommender=recommender_id).order_by("-at")
    keys = set(latest.values_list("item", flat=True)[:_SAMPLE]) - {""}
    if keys and not catalogue.own_keys(keys):
        yield Problem(
            "unknown_products",
            _("The latest events match no product, so shelves cannot use them."),
            _("Check that the log's keys are those of RECENCY_PRODUCT_KEY."),
        )
