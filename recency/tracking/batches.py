"""Events that the shop's own server reports. It holds the API token, so they pass no guard."""

from typing import Any

from django.utils import timezone

from recency.core import clock
from recency.core.values import EventBatch
from recency.files.events import KINDS, complete
from recency.files.keys import checked_key
from recency.files.tabular import simplify
from recency.files.times import TimeParser
from recency.models import Event
from recency.serving.tokens import Shown
from recency.storage import database
from recency.storage.events import COLUMNS
from recency.tracking.rows import Tracked, shelf_event, store


def record_batch(recommender_id: int, reports: list[dict[str, Any]]) -> int:
    """Store all or none, and return how many were new: a batch with times may be sent again."""
    parse_time, now = TimeParser(timezone.get_default_timezone(), _no_date_order), clock.now()
    events = []
    for index, report in enumerate(reports):
        try:
            at = parse_time(_text(report, "timestamp")) if "timestamp" in report else now
            events.append(_event(recommender_id, report, at))
        except ValueError as error:
            raise ValueError(f"event {index}: {error}") from None
    with database.atomic():
        times = {event.at for event in events}
        known = set(database.select_in(Event, COLUMNS, "at", times, recommender_id=recommender_id))
        new = [e for e in events if tuple(getattr(e, name) for name in COLUMNS) not in known]
        store(new)
    return len(new)


def _event(recommender_id: int, report: dict[str, Any], at: int) -> Tracked:
    visitor = _key(report, "visitor")
    if "shelf" in report:
        shown = Shown.of(_text(report, "shelf"))
        if shown.recommender_id != recommender_id:
            raise ValueError("the shelf belongs to another recommender")
        if report.get("kind") == "view" and not visitor:
            raise ValueError("a view needs its visitor")
        return shelf_event(shown, report.get("kind"), report.get("position"), visitor, at)
    kind = KINDS.get(simplify(_text(report, "kind")))
    if kind is None:
        raise ValueError(
            "the kind must be view, click, cart or purchase; an impression needs its shelf"
        )
    item, anchor = _key(report, "item"), _key(report, "anchor")
    [anchor] = complete(EventBatch([at], [visitor], [item], [kind], [anchor])).anchor
    return Tracked(recommender_id, at, kind.value, visitor, item, anchor)


def _no_date_order() -> str:
    raise ValueError  # No other event of a batch may settle what 01/02/2024 means.


def _key(report: dict[str, Any], name: str) -> str:
    return checked_key(name, _text(report, name))


def _text(report: dict[str, Any], name: str) -> str:
    value = report.get(name)
    if value is not None and type(value) not in (str, int, float):
        raise ValueError(f"the {name} must be text or a number")
    text = "" if value is None else str(value)
    text.encode()  # JSON can hold half a character, which no database can.
    return text
