"""Events and orders from the shop's own server. It holds the API token, so they pass no guard."""

import re
from collections import defaultdict
from operator import attrgetter
from typing import Any

from django.utils import timezone

from recency.catalogue import canonical_keys
from recency.core import clock
from recency.core.errors import InvalidValue
from recency.core.values import Kind
from recency.files.columns import simplify
from recency.files.keys import checked_key
from recency.files.kinds import KINDS
from recency.files.times import TimeParser
from recency.models import Event, Placement
from recency.models.customers import standing_id
from recency.models.ledger import Source
from recency.orders.inbox import writing_ledger
from recency.orders.ledger import book
from recency.orders.merging import Entry
from recency.orders.reading import (
    LINE_FIELDS,
    GivenLine,
    Order,
    currency_code,
    entries_of,
    given_lines,
    priced,
)
from recency.orders.upgrade import without_counted_lines
from recency.serving.snapshots import Snapshot
from recency.serving.tokens import ShownShelf
from recency.shoppers.customers import customer_key, tie
from recency.storage import database
from recency.storage.events import COLUMNS, JOINING, EventRow, store
from recency.storage.ledger import order_digest
from recency.tracking.beacons import shelf_event

_PLACEMENT = re.compile(r"[-\w]{0,50}", re.ASCII)


def record_batch(snapshot: Snapshot, reports: list[dict[str, Any]]) -> int:
    """Store all or none, and return how many were new: a batch with times may be sent again."""
    parse_time, now = TimeParser(timezone.get_default_timezone(), _no_date_order), clock.now()
    owner, events, purchases, ties = snapshot.recommender_id, [], [], dict[str, str]()
    for index, report in enumerate(reports):
        try:
            at = parse_time(_text(report, "timestamp")) if "timestamp" in report else now
            customer = customer_key(_text(report, "customer"))
            event = _event(owner, report, _key(report, "visitor") or standing_id(customer), at)
            ties |= {event.visitor: customer} if customer else {}
            if event.kind == Kind.PURCHASE:
                purchases += [(event, customer, line) for line in _lines(report)]
            elif event.shown != JOINING or event.arm is not None:
                events.append(event)
        except ValueError as error:
            raise InvalidValue(f"event {index}: {error}") from None
    keys = list({key for event in events for key in (event.item, event.anchor)})
    own = dict(zip(keys, canonical_keys(keys), strict=True))
    events = [event._replace(item=own[event.item], anchor=own[event.anchor]) for event in events]
    entries = _entries(purchases, snapshot.currency)
    # Under the lock, a batch that is resent in flight sees the first one's events.
    with writing_ledger():
        times, columns = {event.at for event in events}, (*COLUMNS, "placement")
        known = set(database.select_in(Event, columns, "at", times, recommender_id=owner))
        store(new := [event for event in events if attrgetter(*columns)(event) not in known])
        tie(ties)
        bookings = book(owner, without_counted_lines(owner, entries))
    return len(new) + sum(booking.lines_added for booking in bookings)


def record_orders(snapshot: Snapshot, reports: list[dict[str, Any]]) -> int:
    """``update_order`` for all or none. Returns how many were new or have changed."""
    parse_time, orders = TimeParser(timezone.get_default_timezone(), _no_date_order), []
    for index, report in enumerate(reports):
        try:
            lines = report.get("lines")
            if not (isinstance(lines, list) and all(isinstance(one, dict) for one in lines)):
                raise ValueError("the lines must be a list of objects, empty if it is cancelled")
            if not _text(report, "at"):
                raise ValueError('the time at which it was placed must be under "at"')
            order = Order(
                key=_key(report, "key"),
                at=clock.to_datetime(parse_time(_text(report, "at"))),
                lines=list(map(_order_line, lines)),
                customer=_text(report, "customer"),
                currency=_text(report, "currency"),
                rate=_text(report, "rate") or None,
                discount=_text(report, "discount") or None,
            )
        except ValueError as error:
            raise InvalidValue(f"order {index}: {error}") from None
        orders.append(order)
    entries = entries_of(orders, snapshot.currency)
    with writing_ledger():
        bookings = book(snapshot.recommender_id, entries)
    return sum(booking.has_other_lines for booking in bookings)


def _entries(purchases: list[tuple[EventRow, str, GivenLine]], currency: str) -> list[Entry]:
    """One for each order. Where none is named, one visitor's purchases at one moment are one."""
    orders = defaultdict(list)
    lines = priced([given for _, _, given in purchases], currency)
    for (event, customer, _), line in zip(purchases, lines, strict=True):
        digest = order_digest(event.order_key, event.visitor, event.at)
        orders[digest].append((event, customer, line._replace(logged_at=event.at)))
    return [
        Entry(
            key=own[0][0].order_key,
            at=min(event.at for event, _, _ in own),
            source=Source.RECORDED,
            lines=[line for _, _, line in own],
            visitor=next((event.visitor for event, _, _ in own if event.visitor), ""),
            customer=next((customer for _, customer, _ in own if customer), ""),
        )
        for own in orders.values()
    ]


def _event(recommender_id: int, report: dict[str, Any], visitor: str, at: int) -> EventRow:
    if "shelf" in report:
        shown = ShownShelf.of(_text(report, "shelf"))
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
    event = EventRow(recommender_id, at, kind.value, visitor, _key(report, "item"))
    if not event.item:
        raise ValueError("the item is empty")
    if kind == Kind.CLICK:
        return _click(event, report)
    if kind == Kind.PURCHASE:
        event = event._replace(order_key=_key(report, "order"))
    if not (visitor or event.order_key):
        raise ValueError("the visitor is empty, which only a click's or an order's may be")
    return event


def _click(event: EventRow, report: dict[str, Any]) -> EventRow:
    anchor, placement = _key(report, "anchor"), _text(report, "placement")
    if not _PLACEMENT.fullmatch(placement):
        raise ValueError("the placement must be its name, such as bought-together")
    if not anchor and placement in ("", Placement.Kind.RELATED):
        raise ValueError("a click needs the anchor that it was recommended under")
    return event._replace(anchor=anchor, placement=placement)


def _lines(report: dict[str, Any]) -> list[GivenLine]:
    line = {name: _text(report, name) or None for name in ("quantity", "price")}
    currency = currency_code(_text(report, "currency"))
    lines = given_lines([line | {"product": _key(report, "item")}], currency)
    if not lines:
        raise ValueError("the quantity of a purchase must be above 0")
    return lines


def _order_line(report: dict[str, Any]) -> dict[str, str | None]:
    """A product of null is what is no product, such as postage."""
    key = _key(report, "product") or _key(report, "item")
    if not key and report.get("product", "") is not None:
        raise ValueError("a line needs its product")
    return {"product": key or None} | {name: _text(report, name) or None for name in LINE_FIELDS}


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
