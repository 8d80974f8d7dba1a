"""Adding a run's impressions, clicks and carts to the daily totals, in the run's own transaction.

A run may hold millions, so they are divided as whole columns.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator
from datetime import date
from typing import NamedTuple

import numpy as np
from django.db.models import Q

from recency.core.log.events import NONE, Keys
from recency.core.values import Flags, Ints, Kind, Longs
from recency.jobs.totals.items import ItemTotals
from recency.jobs.totals.participants import Participation
from recency.models.placements import RELATED
from recency.models.totals import WHOLE_SHELF, DailyTotal
from recency.orders.credit import ShelfClicks
from recency.reports.highlights import outdate_highlights
from recency.storage import database
from recency.storage.days import day_numbers, day_of
from recency.storage.events import rows_among
from recency.storage.log import Shelves, Window


class ShelfEvents(NamedTuple):
    """One placement's on one day. Anchors and items are codes."""

    day: date
    placement: str
    seen_anchors: Ints
    seen: Shelves
    click_anchors: Ints
    click_items: Ints
    click_positions: Longs


def _on_shelves(window: Window) -> Flags:
    """Imported clicks that name no position had no shelf, and are left out."""
    return np.asarray((window.events.kind == Kind.IMPRESSION) | (window.position > 0))


def _shelf_events(window: Window) -> Iterator[ShelfEvents]:
    """Without the empty places of an A/B arm that has no shelf."""
    events, position, shelves = window.events, window.position, window.shelves
    if shelves is None or not _on_shelves(window).any():
        return
    impression = events.kind == Kind.IMPRESSION
    seen, clicked = impression & (shelves.length != 0), ~impression & (position > 0)
    days = day_numbers(events.at)
    for code, name in [(NONE, RELATED), *enumerate(shelves.placements)]:
        of_placement = (seen | clicked) & (shelves.placement == code)
        for day in np.unique(days[of_placement]).tolist():
            here = of_placement & (days == day)
            impressions, clicks = np.flatnonzero(here & seen), np.flatnonzero(here & clicked)
            yield ShelfEvents(
                date.fromordinal(day),
                name,
                events.anchor[impressions],
                shelves.take(impressions),
                events.anchor[clicks],
                events.item[clicks],
                position[clicks],
            )


class Tally:
    """Tallies of different events may be stored in any order, and give the totals of one."""

    def __init__(self, recommender_id: int, keys: Keys) -> None:
        self.recommender_id = recommender_id
        self.totals: dict[tuple[date, str, int], Counter[str]] = defaultdict(Counter)
        """By day, placement and position."""
        self.items = ItemTotals(keys)
        self.participation = Participation(recommender_id)

    def count_shelves(self, window: Window) -> None:
        for events in _shelf_events(window):
            self._count_impressions(events)
            self._count_clicks(events)
        self.participation.count(window.take(_on_shelves(window)))
        self._count_carts(window)

    def negate(self) -> None:
        """Makes ``store`` take off the totals what has been counted."""
        for counts in self.totals.values():
            for name in counts:
                counts[name] *= -1
        for column in self.items.added_up():
            np.negative(column.counts, out=column.counts)
        self.participation.negate()

    def store(self) -> None:
        """Needs a transaction that has locked the progress row."""
        self._store_totals()
        self.participation.store()
        if self.items.store(self.recommender_id):
            outdate_highlights(self.recommender_id)

    def _count_impressions(self, events: ShelfEvents) -> None:
        self.totals[*events[:2], WHOLE_SHELF]["impressions"] += len(events.seen_anchors)
        lengths, times = np.unique(events.seen.length, return_counts=True)
        for length, shelves in zip(lengths.tolist(), times.tolist(), strict=True):
            for position in range(1, length + 1):
                self.totals[*events[:2], position]["impressions"] += shelves
        self.items.count(events.day, "impressions", events.seen_anchors)
        self.items.count(events.day, "shown", events.seen.items())

    def _count_clicks(self, events: ShelfEvents) -> None:
        self.totals[*events[:2], WHOLE_SHELF]["clicks"] += len(events.click_positions)
        positions, times = np.unique(events.click_positions, return_counts=True)
        for position, clicks in zip(positions.tolist(), times.tolist(), strict=True):
            self.totals[*events[:2], position]["clicks"] += clicks
        self.items.count(events.day, "clicks", events.click_anchors)
        self.items.count(events.day, "clicked", events.click_items)

    def _count_carts(self, window: Window) -> None:
        """The clicks come from the log, so it does not matter which run counts them."""
        ids = window.ids[window.events.kind == Kind.CART]
        carts = rows_among(ids, Q(kind=Kind.CART) & ~Q(visitor=""), "at", "visitor", "item")
        for some in database.chunks(sorted(carts), 500):
            visitors = {visitor for _, visitor, _ in some}
            clicks = ShelfClicks(self.recommender_id, visitors, some[0][0], some[-1][0])
            for at, visitor, item in some if clicks else ():
                if click := clicks.last(clicks.ids_of([visitor]), item, at, at):
                    for position in (WHOLE_SHELF, click.position):
                        self.totals[day_of(at), click.placement, position]["carts"] += 1

    def _store_totals(self) -> None:
        """Replaces the rows that it touches, which in bulk is far quicker than updating them."""
        key, counts = ["day", "placement", "position"], ["impressions", "clicks", "carts"]
        counts += "purchases", "revenue"
        rows = DailyTotal.objects.filter(recommender=self.recommender_id)
        for days in database.chunks({day for day, _, _ in self.totals}, 500):
            stored = rows.filter(day__in=days).values("id", *key, *counts)
            old = {tuple(row[name] for name in key): row for row in stored}
            touched = [one for one in self.totals if one[0] in days]
            database.delete_ids(DailyTotal, [old[one]["id"] for one in touched if one in old])
            new = [
                (*one, *(self.totals[one][n] + old.get(one, {}).get(n, 0) for n in counts))
                for one in touched
            ]
            columns = ["recommender_id", *key, *counts]
            database.insert(DailyTotal, columns, [(self.recommender_id, *row) for row in new])
