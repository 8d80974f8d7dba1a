"""Event files: ``timestamp,visitor,item,kind[,anchor]``, under any of the usual names."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import tzinfo
from functools import lru_cache
from itertools import islice

from recency.core.errors import RecencyError
from recency.core.values import MAX_KEY_LENGTH, EventBatch, Kind
from recency.files.formats import BrokenRow
from recency.files.keys import ANCHOR_HEADINGS, ITEM_HEADINGS, parse_key
from recency.files.source import FileError, FileName, label_of
from recency.files.table import Column, Table, open_table, simplify
from recency.files.times import DATE_ORDERS, TimeParser, date_order_of

IGNORE = "ignore"

_BATCH = 50_000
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

EventRow = tuple[int, str, str, int, str]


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


def event_row(at: int, visitor: str, item: str, kind: int, anchor: str) -> EventRow:
    """What every event must have, wherever it comes from."""
    if not item:
        raise ValueError("the item is empty")
    if kind != Kind.CLICK:
        if not visitor:
            raise ValueError("the visitor is empty, which only a click's may be")
        anchor = ""
    elif not anchor:
        raise ValueError("a click needs the anchor that it was recommended under")
    return at, visitor, item, kind, anchor


def batch_of(rows: Sequence[EventRow]) -> EventBatch:
    at, visitor, item, kind, anchor = zip(*rows, strict=True)
    return EventBatch(at=at, visitor=visitor, item=item, kind=kind, anchor=anchor)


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
            rows = self._rows(table)
            while batch := list(islice(rows, _BATCH)):
                yield batch_of(batch)
            self.notes += [f"{label_of(name)}: {note}" for note in table.notes]

    def _rows(self, table: Table) -> Iterator[EventRow]:
        parse_time = TimeParser(self.zone, lambda: self.options.date_order or _date_order(table))
        time_of = lru_cache(1)(parse_time)  # The lines of an order share theirs.
        left_out: Counter[str] = Counter()
        first_lines: dict[str, int] = {}
        invalid = 0
        for number, cells in table.rows():
            try:
                if type(cells) is BrokenRow:
                    raise ValueError(cells[0])
                time, visitor, item, word, anchor = cells
                word = self.options.kind or word
                kind = self._kinds.get(word) or self._kinds.get(simplify(word))
                if kind is None:
                    left_out[word] += 1
                    first_lines.setdefault(word, number)
                    continue
                keys = visitor + item + anchor
                if "'" in keys or "\0" in keys or len(keys) > MAX_KEY_LENGTH:
                    visitor, item = parse_key("visitor", visitor), parse_key("item", item)
                    anchor = parse_key("anchor", anchor)
                yield event_row(time_of(time), visitor, item, kind, anchor)
            except ValueError as error:
                if not self.options.skip_invalid:
                    raise FileError(f"line {number}: {error}.") from None
                invalid += 1
                if invalid <= _EXAMPLES:
                    table.notes.append(f"Skipped line {number}: {error}.")
        if invalid > _EXAMPLES:
            table.notes.append(f"Skipped {invalid - _EXAMPLES:,} more invalid lines.")
        self.skipped += invalid + left_out.total()
        table.notes += self._account_for(left_out, first_lines)
        if parse_time.used_zone:
            table.notes.append(f"Times without a zone are read as {self.zone}, the project's.")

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


def _date_order(table: Table) -> str:
    with table.column(0) as times:
        order = date_order_of(times)
    table.notes.append(f"Dates are read {order}.")
    return order
