"""Event files: ``timestamp,visitor,item,kind[,anchor]``, under any of the usual names."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import tzinfo
from itertools import chain, compress
from operator import mul, not_
from typing import Any

from recency.core.errors import RecencyError
from recency.core.values import EventBatch, Kind
from recency.files.keys import ANCHOR_HEADINGS, ITEM_HEADINGS, parse_keys
from recency.files.source import FileError, FileName, label_of
from recency.files.tabular import Block, Column, Table, open_table, simplify
from recency.files.times import DATE_ORDERS, TimeParser, date_order_of

IGNORE = "ignore"

_BATCH = 20_000
_EXAMPLES = 20

# fmt: off
_TIME_HEADINGS = (
    "event_time", "event_timestamp", "datetime", "time", "ts", "created_at", "occurred_at",
    "date", "event_date", "order_date", "invoice_date",
)
_VISITOR_HEADINGS = (
    "visitor_id", "user_pseudo_id", "user_id", "user", "client_id", "customer_id", "customer",
    "session_id", "session", "user_session", "order_id",
)
_KIND_HEADINGS = ("event_type", "event_name", "event", "action", "type")
_KIND_NAMES = {
    Kind.VIEW: ("view", "view_item", "viewed", "product_view", "product_viewed", "page_view",
                "detail", "detail_view", "pv"),
    Kind.CLICK: ("click", "recommendation_click", "shelf_click"),
    Kind.CART: ("cart", "add_to_cart", "added_to_cart", "product_added", "basket", "add_to_basket"),
    Kind.PURCHASE: ("purchase", "purchased", "transaction", "order", "ordered", "order_completed",
                    "buy", "checkout"),
}
# fmt: on
KINDS = {simplify(name): kind for kind, names in _KIND_NAMES.items() for name in names}


@dataclass(frozen=True, kw_only=True)
class EventOptions:
    columns: Mapping[str, str | Sequence[str]] = field(default_factory=dict)
    kind: str | None = None
    kinds: Mapping[str, str] = field(default_factory=dict)
    encoding: str | None = None
    date_order: str | None = None
    skip_invalid: bool = False

    def __post_init__(self) -> None:
        for name in filter(None, [self.kind, *(k for k in self.kinds.values() if k != IGNORE)]):
            if simplify(name) not in KINDS:
                raise RecencyError(
                    f"{name!r} is no kind of event: use view, click, cart or purchase."
                )
        if self.date_order not in (None, *DATE_ORDERS):
            raise RecencyError(f"The date order is {' or '.join(DATE_ORDERS)}.")


def complete(events: EventBatch) -> EventBatch:
    """What every event must have, wherever it comes from. Only a click keeps its anchor."""
    clicks = list(map(Kind.CLICK.__eq__, events.kind))
    if not all(events.item):
        raise ValueError("the item is empty")
    if not all(compress(events.visitor, map(not_, clicks))):
        raise ValueError("the visitor is empty, which only a click's may be")
    if not all(compress(events.anchor, clicks)):
        raise ValueError("a click needs the anchor that it was recommended under")
    return events._replace(anchor=list(map(mul, events.anchor, clicks)))  # Times False is empty.


class EventReader:
    """Reads files one after another, and keeps what the user should be told about them."""

    def __init__(self, options: EventOptions, zone: tzinfo) -> None:
        self.options = options
        self.zone = zone
        self.skipped = 0
        self.notes: list[str] = []
        self._kinds: dict[str, int | None] = {
            **{name: int(kind) for name, kind in KINDS.items()},
            **{
                simplify(name): None if meaning == IGNORE else int(KINDS[simplify(meaning)])
                for name, meaning in options.kinds.items()
            },
        }

    def batches(self, name: FileName) -> Iterator[EventBatch]:
        """May fail after it has yielded: store nothing until it is exhausted."""
        options = self.options
        columns = [
            Column("timestamp", _TIME_HEADINGS),
            Column("visitor", _VISITOR_HEADINGS, required=False),
            Column("item", ITEM_HEADINGS),
            Column("kind", _KIND_HEADINGS, required=not options.kind),
            Column("anchor", ANCHOR_HEADINGS, required=False),
        ]
        with open_table(name, columns, chosen=options.columns, encoding=options.encoding) as table:
            parts, size = [], 0
            for part in self._parts(table):
                parts.append(part)
                if (size := size + len(part.at)) >= _BATCH:
                    yield _joined(parts)
                    parts, size = [], 0
            if size:
                yield _joined(parts)
            self.notes += [f"{label_of(name)}: {note}" for note in table.notes]

    def _parts(self, table: Table) -> Iterator[EventBatch]:
        parse_time = TimeParser(self.zone, lambda: self.options.date_order or _date_order(table))
        left_out: Counter[str] = Counter()
        first_lines: dict[str, int] = {}
        invalid = 0
        for block in table.blocks():
            kinds = self._kinds_in(block)
            if None in kinds:
                for number, word, kind in zip(block.numbers, block.columns[3], kinds, strict=True):
                    if kind is None:
                        left_out[word] += 1
                        first_lines.setdefault(word, number)
            parts, faults = _checked(block, kinds, parse_time)
            for fault in faults:
                if not self.options.skip_invalid:
                    raise FileError(fault)
                invalid += 1
                if invalid <= _EXAMPLES:
                    table.notes.append(f"Skipped {fault}")
            yield from parts
        if invalid > _EXAMPLES:
            table.notes.append(f"Skipped {invalid - _EXAMPLES:,} more invalid lines.")
        self.skipped += invalid + left_out.total()
        table.notes += self._account_for(left_out, first_lines)
        if parse_time.used_zone:
            table.notes.append(f"Times without a zone are read as {self.zone}, the project's.")

    def _kinds_in(self, block: Block) -> list[int | None]:
        """For each row its kind, or None where that is unknown or to be ignored."""
        words = [] if block.broken else block.columns[3]
        kinds = {word: self._kinds.get(simplify(self.options.kind or word)) for word in set(words)}
        return list(map(kinds.__getitem__, words))

    def _account_for(self, left_out: Counter[str], first_lines: dict[str, int]) -> list[str]:
        """Refuse unknown kinds, unless asked to skip them, and name all that were left out."""

        def listed(words: list[str]) -> str:
            text = ", ".join(f"{word[:40]!r} ({left_out[word]:,})" for word in words[:_EXAMPLES])
            return text + (f" and {len(words) - _EXAMPLES:,} more" if words[_EXAMPLES:] else "")

        words = [word for word, _ in left_out.most_common()]
        unknown = [word for word in words if simplify(word) not in self._kinds]
        if unknown and not self.options.skip_invalid:
            raise FileError(
                f"line {min(map(first_lines.__getitem__, unknown))}: unknown kind of event: "
                f"{listed(unknown)}. Say what each means with --map-kind NAME=view (or click, "
                f"cart, purchase, {IGNORE}), or give --skip-invalid."
            )
        return [f"Skipped events of other kinds: {listed(words)}."] if words else []


def _checked(
    block: Block, kinds: list[int | None], parse_time: TimeParser
) -> tuple[list[EventBatch], list[str]]:
    """The block's good events of known kinds, and what is wrong with each of the others."""
    if block.broken:
        return [], [f"line {block.numbers[0]}: {block.broken}."]
    times, visitors, items, _, anchors = block.columns
    wanted: list[list[Any]] = [block.numbers, times, visitors, items, kinds, anchors]
    numbers, *columns = wanted if all(kinds) else (list(compress(c, kinds)) for c in wanted)
    with suppress(ValueError):
        return [_events(parse_time, *columns)], []
    parts, faults = [], []
    for number, *cells in zip(numbers, *columns, strict=True):
        try:
            parts.append(_events(parse_time, *([cell] for cell in cells)))
        except ValueError as error:
            faults.append(f"line {number}: {error}.")
    return parts, faults


def _events(parse_time: TimeParser, *columns: list[Any]) -> EventBatch:
    times, visitors, items, kinds, anchors = columns
    visitors, items = parse_keys("visitor", visitors), parse_keys("item", items)
    anchors = parse_keys("anchor", anchors)
    return complete(EventBatch(parse_time.many(times), visitors, items, kinds, anchors))


def _joined(parts: list[EventBatch]) -> EventBatch:
    return EventBatch._make(list(chain(*column)) for column in zip(*parts, strict=True))


def _date_order(table: Table) -> str:
    with table.column(0) as times:
        order = date_order_of(times)
    table.notes.append(f"Dates are read {order}.")
    return order
