"""The report as rows, for ``recency_export report`` and the overview's button."""

from collections.abc import Iterator
from datetime import date

from recency.core.money import from_units
from recency.files.keys import escape_key
from recency.models import Recommender
from recency.models.totals import WHOLE_SHELF
from recency.reports.totals import Counts, daily_totals


def report_rows(
    recommender: Recommender, first: date | None = None, last: date | None = None
) -> Iterator[tuple[object, ...]]:
    """A header, then each placement's figures on each day. No cell is a spreadsheet formula."""
    columns = "day", "placement", *Counts._fields
    yield columns
    rows = daily_totals(recommender.pk).filter(
        position=WHOLE_SHELF, day__range=(first or date.min, last or date.max)
    )
    for day, placement, *counts, revenue in rows.order_by("day", "placement").values_list(*columns):
        yield day.isoformat(), escape_key(placement), *counts, from_units(revenue)
