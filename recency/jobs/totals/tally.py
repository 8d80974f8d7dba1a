"""Adding a run's events to the daily totals, in the run's own transaction."""

import json
from collections import Counter, defaultdict
from datetime import date

import numpy as np

from recency.core.log.events import NONE, Keys
from recency.core.values import Ints, Kind
from recency.jobs.totals.days import day_numbers, day_of
from recency.jobs.totals.participants import Participation
from recency.jobs.totals.sales import Sales, credited, sales_of
from recency.jobs.totals.shelf_events import ShelfEvents, shelf_events
from recency.jobs.totals.sums import Sums
from recency.models.totals import WHOLE_SHELF, DailyItem, DailySales, DailyTotal
from recency.reports.highlights import outdate_highlights
from recency.storage.log import Window

_SHELVES_AT_ONCE = 100_000
_CODES_AT_ONCE = 3_000_000


class Tally:
    """Tallies of different events may be stored in any order, and give the totals of one."""

    def __init__(self, recommender_id: int, keys: Keys) -> None:
        self.recommender_id, self.keys = recommender_id, keys
        self.totals = Sums(
            DailyTotal,
            ["day", "placement"],
            "position",
            ["impressions", "clicks", "carts", "purchases", "revenue"],
        )
        self.items = Sums(DailyItem, ["day"], "item", ["impressions", "clicks", "shown", "clicked"])
        self.sales = Sums(DailySales, [], "day", ["purchases", "unpriced", "revenue"])
        self.participation = Participation(recommender_id)
        # The same shelves and products recur, so they wait here to be parsed or named only once.
        self._shelves: dict[tuple[date, str], Counter[bytes]] = defaultdict(Counter)
        self._codes: dict[tuple[date, str], list[Ints]] = defaultdict(list)

    def count_shelves(self, window: Window) -> None:
        """Counts one window's impressions, shelf clicks, carts and purchases."""
        for events in shelf_events(window):
            self._count_impressions(events)
            self._count_clicks(events)
        if sum(map(len, self._shelves.values())) > _SHELVES_AT_ONCE:
            self._count_slots()
        if sum(len(part) for parts in self._codes.values() for part in parts) > _CODES_AT_ONCE:
            self._count_products()
        self.participation.count_shelves(window)
        if sales := sales_of(window):
            purchases = sales.take(sales.kind == Kind.PURCHASE)
            self._count_credit(sales)
            self._count_purchases(purchases)
            self.participation.count_purchases(purchases)

    def finish(self) -> None:
        """Counts what has waited for the last window."""
        self._count_slots()
        self._count_products()

    def store(self) -> None:
        """Needs a transaction that has locked the progress row."""
        for sums in (self.totals, self.items, self.sales):
            sums.store(self.recommender_id)
        self.participation.store()
        if self.items or self.sales:
            outdate_highlights(self.recommender_id)

    def _count_impressions(self, events: ShelfEvents) -> None:
        day, placement = events.day, events.placement
        self.totals.of("impressions", day, placement)[WHOLE_SHELF] += len(events.shelves)
        self._shelves[day, placement].update(events.shelves)
        self._codes[day, "impressions"].append(events.seen_anchors)

    def _count_clicks(self, events: ShelfEvents) -> None:
        by_position = self.totals.of("clicks", events.day, events.placement)
        by_position[WHOLE_SHELF] += len(events.click_positions)
        positions, times = np.unique(events.click_positions, return_counts=True)
        by_position.update(dict(zip(positions.tolist(), times.tolist(), strict=True)))
        self._codes[events.day, "clicks"].append(events.click_anchors)
        self._codes[events.day, "clicked"].append(events.click_items)

    def _count_slots(self) -> None:
        for (day, placement), shelves in self._shelves.items():
            shown: dict[str, int] = defaultdict(int)
            lengths: dict[int, int] = defaultdict(int)
            parsed = json.loads(b"[%b]" % b",".join(shelves), parse_int=str)
            for items, times in zip(parsed, shelves.values(), strict=True):
                lengths[len(items or ())] += times
                for item in items or ():
                    shown[item] += times
            self.items.of("shown", day).update(shown)
            by_position = self.totals.of("impressions", day, placement)
            for length, times in lengths.items():
                by_position.update(dict.fromkeys(range(1, length + 1), times))
        self._shelves.clear()

    def _count_products(self) -> None:
        for (day, field), parts in self._codes.items():
            codes = np.concatenate(parts)
            # A shelf such as the trending one has no anchor.
            codes, times = np.unique(codes[codes != NONE], return_counts=True)
            counts = dict(zip(self.keys.decode(codes), times.tolist(), strict=True))
            self.items.of(field, day).update(counts)
        self._codes.clear()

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
