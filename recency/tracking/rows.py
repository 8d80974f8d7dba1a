"""Writing tracked events, and making them from what a shelf's token says."""

import json
from collections.abc import Sequence
from typing import NamedTuple

from recency.core.values import Kind
from recency.models import Event
from recency.serving.tokens import Shown
from recency.serving.visitors import in_arm
from recency.storage import database


class Tracked(NamedTuple):
    """A row of the event log."""

    recommender_id: int
    at: int
    kind: int
    visitor: str
    item: str = ""
    anchor: str = ""
    position: int | None = None
    shown: str | None = None
    experiment_id: int | None = None
    arm: int | None = None


def store(events: Sequence[Tracked]) -> None:
    database.insert(Event, Tracked._fields, events)


def shelf_event(shown: Shown, kind: object, position: object, visitor: str, at: int) -> Tracked:
    """Raises ``ValueError`` for anything that could not have happened on this shelf."""
    own, trial = shown.anchors[0] if len(shown.anchors) == 1 else "", shown.trial
    if kind == "view" and own:
        return Tracked(shown.recommender_id, at, Kind.VIEW.value, visitor, own)
    # A cached page may have shown the other arm's shelf, which then counts for neither.
    test = (trial.experiment_id, trial.arm) if trial and visitor and in_arm(visitor, trial) else ()
    if kind == "impression" and shown.items:
        items = json.dumps(shown.items)
        return Tracked(
            shown.recommender_id, at, Kind.IMPRESSION.value, visitor, "", own, None, items, *test
        )
    if kind == "click" and type(position) is int and 1 <= position <= len(shown.items):
        item, anchor = shown.items[position - 1], shown.anchors[shown.sources[position - 1]]
        return Tracked(
            shown.recommender_id, at, Kind.CLICK.value, visitor, item, anchor, position, None, *test
        )
    raise ValueError("this shelf has no such view, impression or click")
