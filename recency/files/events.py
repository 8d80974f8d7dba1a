"""Event files: ``timestamp,visitor,item,kind[,anchor]`` under the usual names, or an export."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import tzinfo
from functools import partial
from itertools import compress
from operator import not_

from recency.core.errors import RecencyError
from recency.core.values import EventBatch, Kind
from recency.files.columns import Chosen, simplify
from recency.files.event_columns import CountProducts, date_of, settle_columns, wanted_columns
from recency.files.findings import EXAMPLES, Findings, LeftOut
from recency.files.kinds import KINDS, Kinds
from recency.files.lines import Lines, events_of, joined, lines_of_any_file, lines_of_our_export
from recency.files.nesting import Unpacker
from recency.files.orders import Orders
from recency.files.shapes import IGNORE, OTHER, OURS, shape_of
from recency.files.source import FileError, FileName, label_of
from recency.files.summaries import summary_rows
from recency.files.tabular import Block, Table, open_table
from recency.files.times import DATE_ORDERS, TimeParser, date_order_of
from recency.files.visitors import Visitors

_BATCH = 20_000
_REMEDIES = {
    "the visitor is empty": "Name a column for it with --column visitor=HEADING, or give",
    "a click needs": "Read clicks as views with --map-kind click=view, or give",
    "is a list or a record": "Let --column name a field inside it, such as item=sku, or give",
    "no date and time": "Name a column of dates with --column timestamp=HEADING, or give",
    "": "Mend the line, or give",
}


@dataclass(frozen=True, kw_only=True)
class EventOptions:
    columns: Chosen = field(default_factory=dict)
    kind: str | None = None
    kinds: Mapping[str, str] = field(default_factory=dict)
    encoding: str | None = None
    date_order: str | None = None
    decimal: str | None = None
    skip_invalid: bool = False

    def __post_init__(self) -> None:
        for name in filter(None, [self.kind, *(k for k in self.kinds.values() if k != IGNORE)]):
            if simplify(name) not in KINDS:
                raise RecencyError(
                    f"{name!r} is no kind of event: use view, click, cart or purchase."
                )
        if self.date_order not in (None, *DATE_ORDERS):
            raise RecencyError(f"The date order is {' or '.join(DATE_ORDERS)}.")
        if self.decimal not in (None, ".", ","):
            raise RecencyError("The decimal mark is a point or a comma.")


@dataclass
class EventReader:
    """Reads files one after another, and keeps what the user should be told about them."""

    options: EventOptions
    zone: tzinfo
    count_products: CountProducts | None = None
    currency: str = ""
    """Prices in any other are left empty. Without one, it is each file's first."""
    secret: str = field(default="", repr=False)
    """Keeps the codes that replace e-mail addresses from being guessed."""
    notes: list[str] = field(default_factory=list)
    files: list[Findings] = field(default_factory=list)

    def batches(self, name: FileName) -> Iterator[EventBatch]:
        """What there is to learn from, which leaves out impressions."""
        for lines in self.lines(name):
            events = events_of(lines)
            if Kind.IMPRESSION in events.kind:
                teach = list(map(int(Kind.IMPRESSION).__ne__, events.kind))
                events = EventBatch._make(list(compress(column, teach)) for column in events)
            if events.at:
                yield events

    def lines(self, name: FileName) -> Iterator[Lines]:
        """May fail after it has yielded: store nothing until it is exhausted."""
        options = self.options
        wanted = partial(wanted_columns, chosen=options.columns, has_kind=bool(options.kind))
        with open_table(name, wanted, options.encoding, Unpacker(options.columns).rows) as table:
            reading = _Reading(self, table, label_of(name))
            for lines in _in_batches(reading.parts()):
                reading.findings.count(lines["at"], lines["kind"], lines["visitor"])
                yield lines
            self.files.append(reading.findings)
            self.notes += [f"{label_of(name)}: {note}" for note in reading.notes()]


class _Reading:
    """The steps that take one file's blocks from text to events."""

    def __init__(self, reader: EventReader, table: Table, name: str) -> None:
        self.table, self.options = table, (options := reader.options)
        self.shape = shape = shape_of(table.header)
        if shape is not OTHER:
            table.notes.append(f"Read as {shape.name}.")
        settle_columns(table, shape, reader.count_products)
        table.note_headings(("timestamp", "visitor", "item", "kind", "anchor"))
        self.findings = Findings(name, shape.name)
        self.left_out = left_out = self.findings.left_out
        self.kinds = Kinds(table, shape, left_out, options.kind, options.kinds)
        self.orders = Orders(table, shape, left_out, options.decimal or "", reader.currency)
        chose_stand_in = any(column.chosen for column in table.columns if column.name == "visit")
        self.visitors = Visitors(reader.secret, chose_stand_in)
        self.parse_time = TimeParser(reader.zone, lambda: options.date_order or self._date_order())

    def parts(self) -> Iterator[Lines]:
        for index, block in enumerate(self.table.blocks()):
            if block.broken:
                self._invalid(block.numbers[0], block.broken)
                continue
            summaries = summary_rows(block, index == 0)
            self.left_out[LeftOut.SUMMARY] += sum(summaries)
            block.keep(map(not_, summaries))
            if self.shape is OURS:
                self.kinds.read(block)
            else:
                self._tidy(block)
            self.visitors.hide_addresses(block)
            if block.numbers:
                yield from self._checked(block)
        self.findings.columns = {n: to for n, to in self.table.sources.items() if ":" not in n}
        if not self.options.skip_invalid:
            self.kinds.refuse_unknown()

    def notes(self) -> Iterator[str]:
        yield from self.table.notes
        names = ["time", "order", "quantity", "price", "line_total"]
        for name in names if self.findings.kinds["purchase"] else names[:1]:
            if simplify(source := self.findings.columns.get(name, name)) != simplify(name):
                yield f"The {name.replace('_', ' ')} is read from {source!r}."
        if (more := self.left_out[LeftOut.INVALID] - EXAMPLES) > 0:
            yield f"Skipped {more:,} more invalid lines."
        for step in (self.kinds, self.findings, self.orders, self.visitors):
            yield from step.notes()
        if self.parse_time.used_zone:
            yield f"Times without a zone are read as {self.parse_time.zone}, the project's."

    def _tidy(self, block: Block) -> None:
        self.orders.share_first_lines(block)
        self.kinds.read(block)
        if self.shape.has_other_lines:
            named = [item not in ("", "(not set)") for item in block["item"]]
            self.left_out[LeftOut.NO_PRODUCT] += named.count(False)
            block.keep(named)
        self.orders.keep_sales(block)
        self.visitors.tell_guests_apart(block)
        if "time" in block.columns:
            dates = block.columns["plain:timestamp"] = block["timestamp"]
            block.columns["timestamp"] = [
                f"{date_of(date)} {time}" if date and time and ":" not in date_of(date) else date
                for date, time in zip(dates, block["time"], strict=True)
            ]

    def _checked(self, block: Block) -> list[Lines]:
        """The whole block at once, or row by row if any is bad."""
        lines_of = lines_of_our_export if self.shape is OURS else lines_of_any_file
        with suppress(ValueError):
            return [lines_of(block, self.parse_time)]
        parts = []
        for row, line in enumerate(block.numbers):
            alone = Block([line], {name: [cells[row]] for name, cells in block.columns.items()})
            try:
                parts.append(lines_of(alone, self.parse_time))
            except ValueError as error:
                self._invalid(line, str(error))
        return parts

    def _invalid(self, line: int, fault: str) -> None:
        if not self.options.skip_invalid:
            remedy = next(remedy for words, remedy in _REMEDIES.items() if words in fault)
            raise FileError(f"line {line}: {fault}. {remedy} --skip-invalid to go on without it.")
        self.left_out[LeftOut.INVALID] += 1
        if self.left_out[LeftOut.INVALID] <= EXAMPLES:
            self.table.notes.append(f"Skipped line {line}: {fault}.")

    def _date_order(self) -> str:
        with self.table.column("timestamp") as times:
            order = date_order_of(times)
        self.table.notes.append(f"Dates are read {order}.")
        return order


def _in_batches(parts: Iterator[Lines]) -> Iterator[Lines]:
    waiting, size = [], 0
    for part in parts:
        waiting.append(part)
        if (size := size + len(part["at"])) >= _BATCH:
            yield joined(waiting)
            waiting, size = [], 0
    if size:
        yield joined(waiting)
