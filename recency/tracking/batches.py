"""Events that the shop's own server reports. It holds the API token, so they pass no guard."""

import re
from operator import attrgetter
from typing import Any

from django.utils import timezone

from recency.core import clock
from recency.core.values import Kind
from recency.files.columns import simplify
from recency.files.keys import checked_key
from recency.files.kinds import KINDS
from recency.files.times import TimeParser
from recency.models import Event, Placement
from recency.serving.catalogue import canonical_keys
from recency.serving.tokens import Shown
from recency.storage import database
from recency.storage.events import COLUMNS
from recency.tracking.intake import counts
from recency.tracking.purchases import Line, line_of, not_yet_counted, priced
from recency.tracking.rows import Tracked, shelf_event, store

_PLACEMENT = re.compile(r"[-\w]{0,50}", re.ASCII)


def record_batch(recommender_id: int, reports: list[dict[str, Any]]) -> int:
    """Store all or none, and return how many were new: a batch with times may be sent again."""
    parse_time, now = TimeParser(timezone.get_default_timezone(), _no_date_order), clock.now()
    events, lines = [], {}
    for index, report in enumerate(reports):
        try:
            at = parse_time(_text(report, "timestamp")) if "timestamp" in report else now
            events.append(event := _event(recommender_id, report, at))
            if event.kind == Kind.PURCHASE:
                lines[index] = _line(report)
        except ValueError as error:
            raise ValueError(f"event {index}: {error}") from None
    for index, line in zip(lines, priced(recommender_id, list(lines.values())), strict=True):
        events[index] = events[index]._replace(quantity=line.quantity, price=line.price)
    keys = list({key for event in events for key in (event.item, event.anchor)})
    own = dict(zip(keys, canonical_keys(keys), strict=True))
    events = [event._replace(item=own[event.item], anchor=own[event.anchor]) for event in events]
    with database.atomic():
        times, columns = {event.at for event in events}, (*COLUMNS, "placement", "order_key")
        known = set(database.select_in(Event, columns, "at", times, recommender_id=recommender_id))
        new = not_yet_counted([e for e in events if attrgetter(*columns)(e) not in known])
        store(new)
    counts.save_if_due()
    return len(new)


def _event(recommender_id: int, report: dict[str, Any], at: int) -> Tracked:
    visitor = _key(report, "visitor")
    if "shelf" in report:
        shown = Shown.of(_text(report, "shelf"))
        if shown.recommender_id != recommender_id:
            raise ValueError("the shelf belongs to another recommender")
        if report.get("kind") == "view" and not visitor:
            raise ValueError("a view needs its visitor")
        return shelf_event(shown, report, visitor, at)
    kind = KINDS.get(simplify(_text(report, "kind")))
    if kind is None:
        raise ValueError(
            "the kind must be view, click, cart or purchase; an impression needs its shelf"
        )
    event = Tracked(recommender_id, at, kind.value, visitor, _key(report, "item"))
    if not event.item:
        raise ValueError("the item is empty")
    if kind == Kind.CLICK:
        return _click(event, report)
    if kind == Kind.PURCHASE:
        event = event._replace(order_key=_key(report, "order"))
    if not (visitor or event.order_key):
        raise ValueError("the visitor is empty, which only a click's or an order's may be")
    return event


def _click(event: Tracked, report: dict[str, Any]) -> Tracked:
    anchor, placement = _key(report, "anchor"), _text(report, "placement")
    if not _PLACEMENT.fullmatch(placement):
        raise ValueError("the placement must be its name, such as bought-together")
    if not anchor and placement in ("", Placement.Kind.RELATED):
        raise ValueError("a click needs the anchor that it was recommended under")
    return event._replace(anchor=anchor, placement=placement)


def _line(report: dict[str, Any]) -> Line:
    amounts = {name: _text(report, name) or None for name in ("quantity", "price")}
    currency = _text(report, "currency")
    if currency and not re.fullmatch("[A-Za-z]{3}", currency):
        raise ValueError("the currency must be a code such as EUR")
    return line_of({"product": _key(report, "item"), **amounts}, currency)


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
