"""Shoppers' events that do not arrive."""

from collections.abc import Iterator

from django.utils.translation import gettext as _

from recency.core import clock
from recency.reports.problems.problem import Problem


def tracking_problems(recommender_id: int, last_event: int | None) -> Iterator[Problem]:
    if last_event is None or clock.now() - last_event > clock.DAY:
        yield Problem(
            "no_events",
            _("No events have arrived in the last day."),
            _(
                "Check that product pages have the shelf tag, that recency.urls is included "
                "and that static files are served. Visits by staff are not counted."
            ),
        )
