"""A window's impressions and shelf clicks, sorted out by day and placement.

A run may hold millions, so they are read and divided as whole columns.
"""

from collections.abc import Iterator
from datetime import date
from typing import NamedTuple

import numpy as np
from django.db.models import Q, TextField, Value
from django.db.models.functions import Cast, Coalesce

from recency.core.log.bulk_keys import BulkKeys
from recency.core.log.events import NONE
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
    chosen = on_shelves(window)
    if not chosen.any():
        return
    events, position = window.events.take(chosen), window.position[chosen]
    placements = BulkKeys([RELATED])
    placement, shelf = _details(window.ids[chosen], placements)
    seen = (events.kind == Kind.IMPRESSION) & (shelf != b"[]")
    clicked = events.kind != Kind.IMPRESSION
    days = day_numbers(events.at)
    for day in np.unique(days).tolist():
        for code, name in enumerate(placements.names):
            here = (days == day) & (placement == code)
            impressions, clicks = np.flatnonzero(here & seen), np.flatnonzero(here & clicked)
            if len(impressions) or len(clicks):
                yield ShelfEvents(
                    date.fromordinal(day),
                    name,
                    events.anchor[impressions],
                    shelf[impressions].tolist(),
                    events.anchor[clicks],
                    events.item[clicks],
                    position[clicks],
                )


def _details(ids: Longs, placements: BulkKeys) -> tuple[Ints, np.typing.NDArray[np.object_]]:
    """What a window does not hold: the code of each event's placement, and its shelf as JSON."""
    placement = np.full(len(ids), placements[RELATED], np.int32)
    shelf = np.full(len(ids), b"null", object)
    rows = (
        all_events()
        .filter(Q(shown__isnull=False) | ~Q(placement=""), pk__range=(ids.min(), ids.max()))
        .annotate(shelf=Coalesce(Cast("shown", TextField()), Value("null", TextField())))
    )
    if columns := read_columns(rows, ["id"], ["placement", "shelf"]):
        [found], [names, shelves] = columns
        # The span may also hold events of other recommenders, and some that have committed since.
        _, ours, among_found = np.intersect1d(ids, found, assume_unique=True, return_indices=True)
        codes = placements.encode_joined(names)[among_found]
        placement[ours] = np.where(codes == NONE, placements[RELATED], codes)
        shelf[ours] = np.array(shelves.split(b"\0"), object)[among_found]
    return placement, shelf
