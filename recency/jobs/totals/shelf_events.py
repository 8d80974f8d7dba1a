"""A window's impressions and shelf clicks, sorted out by day and placement.

A run may hold millions, so they are divided as whole columns.
"""

from collections.abc import Iterator
from datetime import date
from typing import NamedTuple

import numpy as np

from recency.core.log.events import NONE
from recency.core.values import Flags, Ints, Kind, Longs
from recency.jobs.totals.days import day_numbers
from recency.models.placements import RELATED
from recency.storage.log import Window
from recency.storage.shelves import Shelves


class ShelfEvents(NamedTuple):
    """One placement's on one day. Anchors and items are codes."""

    day: date
    placement: str
    seen_anchors: Ints
    seen: Shelves
    click_anchors: Ints
    click_items: Ints
    click_positions: Longs


def on_shelves(window: Window) -> Flags:
    """Imported clicks that name no position had no shelf, and are left out."""
    return np.asarray((window.events.kind == Kind.IMPRESSION) | (window.position > 0))


def shelf_events(window: Window) -> Iterator[ShelfEvents]:
    """Without the empty places of an A/B arm that has no shelf."""
    _, events, position, shelves = window
    if shelves is None or not on_shelves(window).any():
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
