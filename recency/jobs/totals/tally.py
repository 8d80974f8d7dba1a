"""Adding a run's events to the daily totals, in the run's own transaction."""

from datetime import date

import numpy as np

from recency.core.log.events import Keys
from recency.core.values import Kind
from recency.jobs.totals.days import day_numbers, day_of
from recency.jobs.totals.items import ItemTotals
from recency.jobs.totals.participants import Participation
from recency.jobs.totals.sales import Sales, credited, sales_of
from recency.jobs.totals.shelf_events import ShelfEvents, shelf_events
from recency.jobs.totals.sums import Sums
from recency.models.totals import WHOLE_SHELF, DailySales, DailyTotal
from recency.reports.highlights import outdate_highlights
from recency.storage.log import Window


class Tally:
    """Tallies of different events may be stored in any order, and give the totals of one."""

    def __init__(self, recommender_id: int, keys: Keys) -> None:
        self.recommender_id = recommender_id
        self.totals = Sums(
            DailyTotal,
            ["day", "placement"],
            "position",
            ["impressions", "clicks", "carts", "purchases", "revenue"],
        )
        self.items = ItemTotals(keys)
        self.sales = Sums(DailySales, [], "day", ["purchases", "unpriced", "revenue"])
        self.participation = Participation(recommender_id)

    def count_shelves(self, window: Window) -> None:
        """Counts one window's impressions, shelf clicks, carts and purchases."""
        for events in shelf_events(window):
            self._count_impressions(events)
            self._count_clicks(events)
        self.participation.count_shelves(window)
        if sales := sales_of(window):
            purchases = sales.take(sales.kind == Kind.PURCHASE)
            self._count_credit(sales)
            self._count_purchases(purchases)
            self.participation.count_purchases(purchases)

    def store(self) -> None:
        """Needs a transaction that has locked the progress row."""
        self.totals.store(self.recommender_id)
        self.sales.store(self.recommender_id)
        self.participation.store()
        if self.items.store(self.recommender_id) or self.sales:
            outdate_highlights(self.recommender_id)

    def _count_impressions(self, events: ShelfEvents) -> None:
        by_position = self.totals.of("impressions", events.day, events.placement)
        by_position[WHOLE_SHELF] += len(events.seen_anchors)
        lengths, times = np.unique(events.seen.length, return_counts=True)
        for length, shelves in zip(lengths.tolist(), times.tolist(), strict=True):
            by_position.update(dict.fromkeys(range(1, length + 1), shelves))
        self.items.count(events.day, "impressions", events.seen_anchors)
        self.items.count(events.day, "shown", events.seen.items())

    def _count_clicks(self, events: ShelfEvents) -> None:
        by_position = self.totals.of("clicks", events.day, events.placement)
        by_position[WHOLE_SHELF] += len(events.click_positions)
        positions, times = np.unique(events.click_positions, return_counts=True)
        by_position.update(dict(zip(positions.tolist(), times.tolist(), strict=True)))
        self.items.count(events.day, "clicks", events.click_anchors)
        self.items.count(events.day, "clicked", events.click_items)

    def _count_credit(self, sales: Sales) -> None:
        for sale, click in credited(self.recommender_id, sales):
            group = day_of(sale.at), click.placement
            for position in (WHOLE_SHELF, click.position):
                if sale.kind == Kind.CART:
                    self.totals.of("carts", *group)[position] += 1
                else:
                    self.totals.of("purchases", *group)[position] += 1
                    self.totals.of("revenue", *group)[position] += sale.amount or 0

    def _count_purchases(self, purchases: Sales) -> None:
        days = day_numbers(purchases.at)
        for number in np.unique(days).tolist():
            day, amounts = date.fromordinal(number), purchases.amount[days == number].tolist()
            self.sales.of("purchases")[day] += len(amounts)
            self.sales.of("unpriced")[day] += amounts.count(None)
            self.sales.of("revenue")[day] += sum(filter(None, amounts))
