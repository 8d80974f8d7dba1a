"""A period against the one before it."""

from dataclasses import dataclass
from datetime import timedelta

from recency.reports.highlights import today
from recency.reports.totals import Counts, Totals, totals_of


@dataclass(frozen=True)
class Comparison:
    """Whole days only, because part of today would look like a fall."""

    now: Totals
    before: Totals

    def changes(self, placement: str | None = None) -> dict[str, float | None]:
        """In percent, for each figure of one placement or of all. None where there was nothing."""
        now, before = (
            totals.whole if placement is None else totals.by_placement.get(placement, Counts())
            for totals in (self.now, self.before)
        )
        names = (*Counts._fields, "click_percent")
        return {name: _change(getattr(now, name), getattr(before, name)) for name in names}

    @property
    def all_revenue_change(self) -> float | None:
        return _change(self.now.sales.revenue, self.before.sales.revenue)

    @property
    def share_before(self) -> float | None:
        return self.before.sales.percent_from(self.before.whole)


def comparison_of(totals: Totals) -> Comparison | None:
    """None for today alone."""
    now = totals.until(today() - timedelta(1))
    if now.days < 1:
        return None
    # Moved back by the whole period, today included, so that a week meets the same weekdays.
    return Comparison(
        now, totals_of(now.recommender_id, now.days, now.last - timedelta(totals.days))
    )


def _change(now: float | None, before: float | None) -> float | None:
    return 100 * (now - before) / before if before and now is not None else None
