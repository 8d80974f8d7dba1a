"""A window's impressions and shelf clicks, sorted out by day and placement.

A run may hold millions, so they are read and divided as whole columns.
"""

from collections.abc import Iterator
from datetime import date
from typing import Any, NamedTuple

import numpy as np
from django.db.models import Q, TextField, Value
from django.db.models.functions import Cast, Coalesce
from numpy.typing import NDArray

from recency.core.values import Flags, Ints, Kind, Longs
from recency.jobs.totals.days import day_numbers
from recency.models.totals import RELATED
from recency.storage.columns import read_columns
from recency.storage.events import all_events
from recency.storage.log import Window


class ShelfEvents(NamedTuple):
    """One placement's on one day. Anchors and items are codes."""

    day: date
    placement: str
    seen_anchors: Ints
    shelves: list[bytes]
    """What each impression showed, as JSON."""
    click_anchors: Ints
    click_items: Ints
    click_positions: Longs


def on_shelves(window: Window) -> Flags:
    """Imported clicks that name no position had no shelf, and are left out."""
    return np.asarray((window.events.kind == Kind.IMPRESSION) | (window.position > 0))


def shelf_events(window: Window) -> Iterator[ShelfEvents]:
    """Without the empty places of an A/B arm that has no shelf."""
    ids, events, position = window
    if not on_shelves(window).any():
        return
    rows, placements, shelves = _details(ids)
    impression = events.kind == Kind.IMPRESSION
    seen, clicked = impression & (shelves != b"[]")[rows], ~impression & (position > 0)
    days = day_numbers(events.at)
    for name in set(placements.tolist()):
        of_placement = (seen | clicked) & (placements == name)[rows]
        for day in np.unique(days[of_placement]).tolist():
            here = of_placement & (days == day)
            impressions, clicks = np.flatnonzero(here & seen), np.flatnonzero(here & clicked)
            yield ShelfEvents(
                date.fromordinal(day),
                name.decode() or RELATED,
                events.anchor[impressions],
                shelves[rows[impressions]].tolist(),
                events.anchor[clicks],
                events.item[clicks],
                position[clicks],
            )


def _details(ids: Longs) -> tuple[Longs, NDArray[Any], NDArray[Any]]:
    """What a window does not hold: placements and shelves, and each event's row among them.

    Row 0 is for the events that have neither.
    """
    described = (
        all_events()
        .filter(Q(shown__isnull=False) | ~Q(placement=""), pk__range=(ids.min(), ids.max()))
        .annotate(shelf=Coalesce(Cast("shown", TextField()), Value("null", TextField())))
    )
    rows, placements, shelves = np.zeros(len(ids), np.int64), [b""], [b"null"]
    if columns := read_columns(described, ["id"], ["placement", "shelf"]):
        [found], [joined_placements, joined_shelves] = columns
        placements += joined_placements.split(b"\0")
        shelves += joined_shelves.split(b"\0")
        # The span may also hold events of other recommenders, and some that have committed since.
        _, ours, among_found = np.intersect1d(ids, found, assume_unique=True, return_indices=True)
        rows[ours] = among_found + 1
    return rows, np.array(placements, object), np.array(shelves, object)
