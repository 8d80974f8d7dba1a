"""Checked events in columns, and how a block's texts become them."""

import json
from collections.abc import Sequence
from itertools import chain, compress
from operator import mul, not_
from typing import Any

from recency.core.money import to_units
from recency.core.values import MAX_SHELF_LENGTH, EventBatch, Kind
from recency.files.keys import checked_key, is_compound, parse_keys
from recency.files.tabular import Block
from recency.files.times import TimeParser

Lines = dict[str, list[Any]]
"""The columns of ``EventBatch``, any of the ``DETAILS``, and what an earlier import of the same
lines may have stored instead, under a column's name with a prefix:

- ``typed:`` for keys before they became the products' own;
- ``plain:`` for a visitor or a time as one cell gives it;
- a heading and a colon for an item from another column.
"""

DETAILS: dict[str, str | None] = {
    "position": None,
    "placement": "",
    "shown": None,
    "order_key": "",
    "quantity": None,
    "price": None,
    "experiment_id": None,
    "arm": None,
}
"""The other columns of the log, each with its empty value."""

_PLACEMENT_LENGTH = 50
_EARLIER_KEYS = (":visitor", ":item")


def events_of(lines: Lines, *prefixes: str) -> EventBatch:
    """Each column under the first of the ``prefixes`` that it has, or else as it is."""
    return EventBatch._make(
        next(filter(None, (lines.get(f"{prefix}:{name}") for prefix in prefixes)), lines[name])
        for name in EventBatch._fields
    )


def earlier_forms(lines: Lines) -> list[EventBatch]:
    """The other ways in which an import with other options may have read these lines."""
    keys = sorted({name.partition(":")[0] for name in lines if ":" in name} - {"plain"})
    forms = [events_of(lines)]
    for prefix in ("typed", *keys):
        for form in (events_of(lines, prefix, "typed"), events_of(lines, "plain", prefix, "typed")):
            if form not in forms:
                forms.append(form)
    return forms[1:]


def joined(parts: Sequence[Lines]) -> Lines:
    def column(part: Lines, name: str) -> list[Any]:
        found = part.get(name) or part.get(name.rpartition(":")[2])
        return found or [DETAILS[name]] * len(part["at"])

    names = dict.fromkeys(chain.from_iterable(parts))
    return {name: list(chain.from_iterable(column(p, name) for p in parts)) for name in names}


def _checked_events(events: EventBatch) -> EventBatch:
    """Refuses an event that lacks what its kind needs. Only a click keeps its anchor."""
    clicks = list(map(int(Kind.CLICK).__eq__, events.kind))
    if not all(events.item):
        raise ValueError("the item is empty")
    if not all(compress(events.visitor, map(not_, clicks))):
        raise ValueError("the visitor is empty, which only a click's may be")
    if not all(compress(events.anchor, clicks)):
        raise ValueError("a click needs the anchor that it was recommended under")
    # A text multiplied by False is empty, and that takes no loop in Python.
    return events._replace(anchor=list(map(mul, events.anchor, clicks)))


def lines_of_any_file(block: Block, parse_time: TimeParser) -> Lines:
    """Raises ``ValueError`` if any row is bad."""
    visitors, items, anchors = (_keys(name, block[name]) for name in ("visitor", "item", "anchor"))
    events = EventBatch(
        parse_time.many(block["timestamp"]), visitors, items, block["kind"], anchors
    )
    lines: Lines = _checked_events(events)._asdict()
    columns = block.columns
    if "order" in columns:
        bought = map(int(Kind.PURCHASE).__eq__, block["kind"])
        lines["order_key"] = _keys("order", list(map(mul, block["order"], bought)))
    if "prices" in columns:
        lines |= {"quantity": block["quantities"], "price": block["prices"]}
    if "plain:timestamp" in columns:
        lines["plain:at"] = parse_time.many(block["plain:timestamp"])
    return lines | _earlier_keys(block)


def lines_of_our_export(block: Block, parse_time: TimeParser) -> Lines:
    """As they were stored, which allows impressions, and clicks with no anchor."""
    lines = {name: parse_keys(name, block[name]) for name in ("visitor", "item", "anchor")}
    if not all(compress(lines["item"], map(int(Kind.IMPRESSION).__ne__, block["kind"]))):
        raise ValueError("the item is empty")
    placements = parse_keys("placement", block["placement"])
    if max(map(len, placements)) > _PLACEMENT_LENGTH:
        raise ValueError(f"the placement is longer than {_PLACEMENT_LENGTH} characters")
    return (
        lines
        | _earlier_keys(block)
        | {
            "at": parse_time.many(block["timestamp"]),
            "kind": block["kind"],
            "position": _integers(block, "position", 2**15),
            "placement": placements,
            "shown": [_shown(text) if text else None for text in block["shown"]],
            "order_key": parse_keys("order", block["order"]),
            "quantity": _integers(block, "quantity", 2**31),
            "price": [to_units(text) if text else None for text in block["price"]],
            "experiment_id": _integers(block, "experiment", 2**31),
            "arm": _integers(block, "arm", 2),
        }
    )


def _keys(name: str, texts: list[str]) -> list[str]:
    together = "".join(texts)
    if "[" in together or "{" in together or "|" in together:
        for text in filter(is_compound, texts):
            raise ValueError(f"the {name} {text[:40]!r} is a list or a record, and no key")
    return parse_keys(name, texts)


def _earlier_keys(block: Block) -> Lines:
    return {name: cells for name, cells in block.columns.items() if name.endswith(_EARLIER_KEYS)}


def _integers(block: Block, name: str, limit: int) -> list[int | None]:
    numbers: dict[str, int | None] = {"": None}
    for text in set(block[name]) - {""}:
        digits = text.removesuffix(".0")
        if not (digits.isdecimal() and len(digits) < 20 and int(digits) < limit):
            raise ValueError(f"the {name} {text[:40]!r} is no whole number below {limit:,}")
        numbers[text] = int(digits)
    return list(map(numbers.__getitem__, block[name]))


def _shown(text: str) -> str:
    try:
        keys = json.loads(text)
        if type(keys) is not list or len(keys) > MAX_SHELF_LENGTH:
            raise TypeError
        "".join(keys).encode()
    except (ValueError, TypeError, RecursionError):
        raise ValueError(f"{text[:40]!r} is no JSON list of a shelf's keys") from None
    return json.dumps([checked_key("item", key) for key in keys])
