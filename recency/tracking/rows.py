"""Writing tracked events, and making them from what a shelf's token says."""

import json
from collections.abc import Mapping, Sequence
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
    placement: str = ""
    order_key: str = ""
    quantity: int | None = None
    price: int | None = None


def store(events: Sequence[Tracked]) -> None:
    database.insert(Event, Tracked._fields, events)


def shelf_event(shown: Shown, report: Mapping[str, object], visitor: str, at: int) -> Tracked:
    """Raises ``ValueError`` for anything that could not have happened on this shelf."""
    kind, position = report.get("kind"), report.get("position")
    own, trial = shown.anchors[0] if len(shown.anchors) == 1 else "", shown.trial
    if kind == "view" and own:
        return Tracked(shown.recommender_id, at, Kind.VIEW.value, visitor, own)
    event = Tracked(shown.recommender_id, at, Kind.CLICK.value, visitor, placement=shown.placement)
    # A cached page may have shown the other arm's shelf, which then counts for neither.
    if trial and visitor and in_arm(visitor, trial):
        event = event._replace(experiment_id=trial.experiment_id, arm=trial.arm)
    # In an arm with no shelf, the empty place is reported, so that its visitors are counted.
    if kind == "impression" and (shown.items or trial):
        items = json.dumps(shown.items)
        return event._replace(kind=Kind.IMPRESSION.value, anchor=own, shown=items)
    if kind == "click" and type(position) is int and 1 <= position <= len(shown.items):
        anchor = shown.anchors[shown.sources[position - 1]] if shown.anchors else ""
        return event._replace(item=shown.items[position - 1], anchor=anchor, position=position)
    raise ValueError("this shelf has no such view, impression or click")
