"""Event files: ``timestamp,visitor,item,kind[,anchor]`` under the usual names, or an export."""

import json
import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import tzinfo
from functools import partial
from typing import Any, NamedTuple

from recency.core import clock
from recency.core.errors import RecencyError
from recency.core.experiments.spending import amount_of
from recency.core.money import to_units
from recency.core.values import MAX_KEY_LENGTH, MAX_SHELF_LENGTH, EventBatch, Kind
from recency.files import times
from recency.files.amounts import Amounts
from recency.files.checks.audit import Audit, UnreadColumn
from recency.files.checks.words import CountProducts, buyer_column, check_words
from recency.files.columns import Chosen, by_our_names, option, simplify
from recency.files.currencies import currencies_of
from recency.files.guessing import address_column, settle_columns
from recency.files.keys import checked_key, is_compound, parse_key
from recency.files.kinds import EXAMPLES, KINDS, OTHER_MEANINGS, RETURN, Kinds, LeftOut, is_refund
from recency.files.lines import LineReader
from recency.files.nesting import Unpacker
from recency.files.orders import OrderLine, counted
from recency.files.shapes import (
    MONEY,
    OURS,
    PLACEHOLDERS,
    shape_of,
    wanted_columns,
)
from recency.files.source import BrokenRow, FileError, FileName, Part, label_of
from recency.files.tabular import Record, Table, open_table
from recency.files.visitors import Visitors

FileEvent = tuple[int, str, str, int, str, tuple[Any, ...], str]
"""The fields of ``EventBatch``, the ``DETAILS`` if our own export gives them, and the customer."""

DETAILS = (
    "position", "placement", "shown", "order_key", "quantity", "price", "currency",
    "experiment_id", "arm", "teaches",
)  # fmt: skip

_BATCH = 20_000
_PLACEMENT_LENGTH = 50
_CLICK, _PURCHASE, _IMPRESSION = Kind.CLICK.value, Kind.PURCHASE.value, Kind.IMPRESSION.value
_NO_PLAIN_KEY = re.compile(r"['\0\[{|]")
_DASHES = "-\N{EN DASH}\N{EM DASH}"
_NO_ITEM = PLACEHOLDERS - {"0", "na"}
_TOTAL = re.compile(
    r"(?i)\W*((grand|sub|report)\W?)?(totals?|sum|summe|gesamt|totaal|totale|итого|合计|合計)"
    r"(\W*| ?[(:].*| (for|of) .*| \w+:?)"
)
_UNIT = re.compile(
    r"(?i)[(\[].*[)\]]|.*(yy|dd\W|hh:|iso\W?8601).*"
    r"|(utc|gmt|local|date|time|datetime|timestamp|unix|epoch|string|text|int|integer|long|float"
    r"|(milli|micro)?seconds|sec|ms|s)\b.*"
)
_WHO = "visitor", "visit", "order", "email"
_REMEDIES = {
    "the visitor is empty": "Name a column for it with --column visitor=HEADING, or give",
    "a click needs": "Read clicks as views with --map-kind click=view, or give",
    "is a list or a record": "Name a field inside it with --column item=HEADING, or give",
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
    currency: str | None = None
    skip_statuses: Sequence[str] = ()
    keep_statuses: Sequence[str] = ()
    skip_invalid: bool = False

    def __post_init__(self) -> None:
        mapped = [kind for kind in self.kinds.values() if kind not in OTHER_MEANINGS]
        for name in filter(None, [self.kind, *mapped]):
            if simplify(name) not in KINDS:
                raise RecencyError(
                    f"{name!r} is no kind of event: use view, click, cart or purchase."
                )
        if self.date_order not in (None, *times.DATE_ORDERS):
            raise RecencyError(f"The date order is {' or '.join(times.DATE_ORDERS)}.")
        if self.decimal not in (None, ".", ","):
            raise RecencyError("The decimal mark is a point or a comma.")
        if self.currency and currencies_of(self.currency) != [self.currency.upper()]:
            raise RecencyError(f"{self.currency!r} is no currency's code, such as EUR.")
        if isinstance(self.skip_statuses, str) or isinstance(self.keep_statuses, str):
            raise RecencyError("Give the statuses as a list.")


class Batch(NamedTuple):
    events: list[FileEvent]
    order_lines: list[OrderLine]


@dataclass
class Findings:
    """What was understood of one file, and what was left out of it."""

    name: str
    format: str
    """Such as "Shopify orders", or "events" for a file of no known export."""
    digest: str = ""
    """The SHA-256 of its bytes."""
    headings: Mapping[str, str] = field(default_factory=dict)
    """What can be given to choose each of its columns, and what to show for it."""
    address_column: str = ""
    """The heading of the buyers' e-mail addresses."""
    rows: int = 0
    warnings: list[str] = field(default_factory=list)
    """The notes that put the reading in doubt."""
    unread: list[UnreadColumn] = field(default_factory=list)
    """The columns of numbers that were not read, in a file of orders."""
    columns: dict[str, str] = field(default_factory=dict)
    """For each of our columns that the file has, its heading there."""
    kinds: Counter[str] = field(default_factory=Counter)
    left_out: Counter[LeftOut] = field(default_factory=Counter)
    has_whole_orders: bool = False
    """Whether a line that it lacks is no part of the order, as in a shop system's own export."""
    first_at: int | None = None
    last_at: int | None = None

    def mapping(self) -> Iterator[str]:
        """The format and the columns in words. The admin has a table for them."""
        if self.format != "events":
            yield f"Read as {self.format}."
        # A plain log under our own headings has nothing to check.
        is_plain = all(name == own and name not in MONEY for name, own in self.columns.items())
        if not is_plain and self.format != OURS.name:
            taken = (
                f"the {name.replace('_', ' ')} from {own!r}" for name, own in self.columns.items()
            )
            yield f"Took {', '.join(taken)}."
        if self.unread:
            sums = (
                f"{heading!r} {total}" + (f" (like a {looks_like})" if looks_like else "")
                for heading, total, looks_like in self.unread
            )
            yield f"Numbers that were not read, with their sums: {'; '.join(sums)}."


@dataclass
class EventReader:
    """Reads files one after another, and keeps what the user should be told about them."""

    options: EventOptions
    zone: tzinfo
    count_products: CountProducts | None = None
    currency: str = ""
    """The recommender's, which tells what ``$`` or ``1.500`` most likely means."""
    secret: bytes = field(default=b"", repr=False)
    """Keeps the codes that replace e-mail addresses from being guessed."""
    notes: list[str] = field(default_factory=list)
    files: list[Findings] = field(default_factory=list)

    def batches(self, name: FileName) -> Iterator[EventBatch]:
        """What there is to learn from, with each sale in its place among the other events."""
        for events, _ in self.read(name, with_orders=False):
            rows = [e[:5] for e in events if not e[5] or (e[3] != _IMPRESSION and e[5][-1])]
            if rows:
                yield EventBatch._make(map(list, zip(*rows, strict=True)))

    def read(self, name: FileName, *, with_orders: bool = True) -> Iterator[Batch]:
        """May fail after it has yielded: store nothing until it is exhausted."""
        options = self.options
        chosen = by_our_names(options.columns)
        wanted = partial(wanted_columns, chosen=chosen, has_kind=bool(options.kind))
        with open_table(name, wanted, options.encoding, Unpacker(chosen).rows) as table:
            file = _EventFile(self, table, label_of(name), with_orders)
            self.files.append(file.findings)
            yield from file.batches()
            self.notes += [f"{label_of(name)}: {note}" for note in file.notes()]


class _EventFile:
    """Takes one file's rows from text to events and the lines of orders."""

    def __init__(self, reader: EventReader, table: Table, name: str, with_orders: bool) -> None:
        self.table, self.options, self.with_orders = table, (options := reader.options), with_orders
        self.shape = shape = shape_of(table.header)
        self.is_ours = shape is OURS
        settle_columns(table, shape, reader.count_products, bool(options.currency))
        self.findings = Findings(
            name, shape.name, table.digest, table.choices, address_column(table)
        )
        self._doubts = check_words(table, shape, reader.count_products) if with_orders else []
        self._unread_buyer = buyer_column(table)
        self.findings.has_whole_orders = shape.has_whole_orders
        self.kinds = Kinds(table, shape, options.kind or "", options.kinds)
        self.times = times.RowTimes(reader.zone, self._date_order)
        given = (options.currency or "").upper()
        amounts = partial(Amounts, table, options.decimal or "", given, reader.currency)
        self.lines = LineReader(
            shape, amounts(), self.times.of, options.skip_statuses, options.keep_statuses
        )
        # It has amounts of its own, as a guess about an unread number deserves no note.
        self.audit = Audit(table, amounts(), with_orders)
        self.left_out = self.findings.left_out = self.audit.left_out
        stand_in = table.columns.get("visit")
        self.visitors = Visitors(reader.secret, bool(stand_in and stand_in.chosen))
        self._rows = 0
        self._tomorrow, self._future, self._first_in_future = clock.now() + clock.DAY, 0, ""
        self._busiest: Counter[str] = Counter()

    def batches(self) -> Iterator[Batch]:
        batch = Batch([], [])
        for number, row, cells in self.table.records():
            self._rows += 1
            try:
                if type(cells) is BrokenRow:
                    raise ValueError(cells[0])
                if not row.get("timestamp", "")[:1].isdigit() and self._is_summary(row, cells):
                    self.audit.leave_out(LeftOut.SUMMARY, number, cells)
                else:
                    self._read(number, row, cells, batch)
            except ValueError as error:
                self._invalid(number, row, cells, str(error))
            if not self._rows % _BATCH:
                yield self._counted(batch)
                batch = Batch([], [])
        yield self._counted(batch)
        if not self.options.skip_invalid:
            self.kinds.refuse_unknown()
        self._finish()

    def _finish(self) -> None:
        found, audit = self.findings, self.audit
        audit.finish(self.shape, self.times.zone)
        found.rows, found.unread, found.warnings = (
            self._rows,
            audit.unread,
            self._doubts + audit.warnings,
        )
        if self._future:
            found.warnings.append(
                f"Found a date in the future on {counted(self._future, 'line')}, such as "
                f"{self._first_in_future}."
            )
        unused: tuple[str, ...] = () if audit.has_orders or found.kinds["purchase"] else MONEY
        # With one kind for all, the file's own only tell the returns.
        has_own_kinds = self.left_out.keys() & {LeftOut.RETURN, LeftOut.OTHER_KIND}
        kind = self.table.columns.get("kind")
        if self.options.kind and kind and not (kind.chosen or has_own_kinds):
            unused += ("kind",)
        found.columns = {
            name: own for name, own in self.table.sources.items() if name not in unused
        }

    def _read(self, number: int, row: Record, cells: Sequence[str], batch: Batch) -> None:
        """Raises ``ValueError`` for a line that is invalid."""
        if "order" in row and not self.is_ours:
            self.lines.share(row)
        if (kind := self.kinds.meaning(row.get("kind", ""))) is None:
            self.kinds.leave_out(number, row)
            self.audit.leave_out(LeftOut.OTHER_KIND, number, cells if _may_be_paid(row) else ())
            return
        is_of_order = kind in (_PURCHASE, RETURN)
        if self.shape.has_other_lines and row.get("item", "") in ("", "(not set)"):
            row["item"] = ""
            if not is_of_order:
                self.left_out[LeftOut.NO_PRODUCT] += 1
                return
        if (at := self.times.of(row)) > self._tomorrow:
            self._future += 1
            self._first_in_future = (
                self._first_in_future or f"{row['timestamp'][:40]!r} on line {number}"
            )
        visitor, item, anchor = self._keys(row, kind)
        customer = self._named_key("customer", row["customer"]) if "customer" in row else ""
        if self.is_ours and kind != RETURN:  # Its purchases go back into the log as they were.
            details = _details(row)
            batch.events.append((at, visitor, item, kind, anchor, details, customer))
            if kind == _PURCHASE and self.with_orders:
                order, quantity, price, currency = details[3:7]
                paid = amount_of(quantity, price)
                logged = OrderLine(at, visitor, item, order, customer, quantity, paid, currency)
                batch.order_lines.append(logged._replace(is_logged=True))
        elif is_of_order:
            money = self._money(number, row, cells, kind == RETURN)
            item, order = self._subject(row, item, money[3])
            line = OrderLine(at, visitor, item, order, customer, *money)
            self.audit.count(line, number, cells)
            self._add(line, batch)
        else:
            batch.events.append((at, visitor, item, kind, anchor, (), customer))

    def _money(
        self, number: int, row: Record, cells: Sequence[str], is_return: bool
    ) -> tuple[Any, ...]:
        if type(cells) is not Part or not cells.shared:
            return self.lines.read(row, is_return)
        shared = [name for name, place in self.table.current.places.items() if place < cells.shared]
        return self.lines.read_part(row, is_return, shared, number)

    def _subject(self, row: Record, item: str, left_out: str) -> tuple[str, str]:
        """The product and the order that a line is of. Dashes name no product."""
        if not (item or left_out or self.shape.has_other_lines):
            raise ValueError("the item is empty")
        original = ""
        if left_out and left_out == LeftOut.RETURN:
            item = "" if item.lower() in _NO_ITEM else item
            original = self._named_key("order", row.get("original_order", ""))
        return item if item.strip(_DASHES) else "", original or self._key(
            "order", row.get("order", "")
        )

    def _add(self, line: OrderLine, batch: Batch) -> None:
        if self.with_orders:
            if line.left_out not in (LeftOut.PART, LeftOut.OTHER_KIND):
                batch.order_lines.append(line)
        elif line.item and not line.left_out:
            batch.events.append(
                (line.at, line.visitor, line.item, _PURCHASE, "", (), line.customer)
            )

    def _keys(self, row: Record, kind: int) -> tuple[str, str, str]:
        """The visitor, the item and the anchor."""
        item, anchor = row.get("item", ""), row.get("anchor", "")
        if self.is_ours:  # As they were stored, which allows an event with no visitor or anchor.
            visitor = self.visitors.hidden(row.get("visitor", ""))
        else:
            visitor = self.visitors.of(row, kind)
            if kind != _CLICK:
                anchor = ""
                if not visitor:
                    raise ValueError("the visitor is empty, which only a click's may be")
            elif not anchor:
                raise ValueError("a click needs the anchor that it was recommended under")
        if not item and kind != _IMPRESSION and (self.is_ours or kind not in (_PURCHASE, RETURN)):
            raise ValueError("the item is empty")
        if len(keys := visitor + item + anchor) > MAX_KEY_LENGTH or _NO_PLAIN_KEY.search(keys):
            visitor = self._key("visitor", visitor)
            item, anchor = self._key("item", item), self._key("anchor", anchor)
        return visitor, item, anchor

    def _named_key(self, name: str, text: str) -> str:
        return "" if text.lower() in PLACEHOLDERS else self._key(name, text)

    def _key(self, name: str, text: str) -> str:
        if len(text) <= MAX_KEY_LENGTH and not _NO_PLAIN_KEY.search(text):
            return text
        if not self.is_ours and is_compound(text):
            raise ValueError(f"the {name} {text[:40]!r} is a list or a record, and no key")
        return parse_key(name, text)

    def _date_order(self) -> str:
        with self.table.ahead("timestamp") as records:
            dates = ((line, record.get("timestamp", "")) for line, record, _ in records)
            given, usual = self.options.date_order, self.shape.date_order
            order = times.date_order_of(dates, given, usual)
        self.table.notes.append(f"Dates are read {order}.")
        return order

    def _is_summary(self, row: Record, cells: Sequence[str]) -> bool:
        """Whether a row with no date is a report's totals, or the units under its header."""
        time, item = row.get("timestamp", ""), row.get("item", "")
        if time:
            has_units = self._rows == 1 and _UNIT.fullmatch(time[:60])
            return bool(_TOTAL.fullmatch(time) or (has_units and not re.search(r"\d", item)))
        if not (item or row.get("order") or row.get("visitor")):
            return True
        # An order's later lines may have no date either, and a product may be called "Total Care".
        label = next(filter(None, map(str.strip, cells)))
        return bool(_TOTAL.fullmatch(label)) and (not item or item == label)

    def _invalid(self, number: int, row: Record, cells: Sequence[str], fault: str) -> None:
        if not self.options.skip_invalid:
            if "the visitor is empty" in fault and self.table.sources.keys().isdisjoint(_WHO):
                raise FileError(
                    f"line {number}: the visitor is empty, as no column is known to name one. Name "
                    f"it with {option('visitor', self._unread_buyer or 'HEADING')}."
                )
            remedy = next(remedy for words, remedy in _REMEDIES.items() if words in fault)
            raise FileError(f"line {number}: {fault}. {remedy} --skip-invalid to go on without it.")
        is_of_order = self.kinds.meaning(row.get("kind", "")) in (_PURCHASE, RETURN)
        self.audit.leave_out(LeftOut.INVALID, number, cells if is_of_order else ())
        if self.left_out[LeftOut.INVALID] <= EXAMPLES:
            self.table.notes.append(f"Skipped line {number}: {fault}.")

    def _counted(self, batch: Batch) -> Batch:
        lines = () if self.is_ours else batch.order_lines
        found, sales = self.findings, [line for line in lines if line.item and not line.left_out]
        rows: list[tuple[Any, ...]] = [*batch.events, *sales]
        if rows:
            kinds = bytes([event[3] for event in batch.events] + [_PURCHASE] * len(sales))
            found.kinds += Counter({kind.name.lower(): kinds.count(kind) for kind in Kind})
            moments = [row[0] for row in rows]
            found.first_at = min(min(moments), found.first_at or moments[0])
            found.last_at = max(max(moments), found.last_at or 0)
            # An even sample is enough to find a visitor who holds a large share.
            step = 1 + len(rows) // 2000
            for visitor, count in Counter(row[1] for row in rows[::step]).most_common(5):
                self._busiest[visitor] += count * step if visitor else 0
        return batch

    def notes(self) -> Iterator[str]:
        found = self.findings
        if not found.rows:
            yield "The file has a header and no lines under it."
            return
        yield from found.mapping()
        yield from found.warnings
        yield from self.table.notes
        if (more := self.left_out[LeftOut.INVALID] - EXAMPLES) > 0:
            yield f"Skipped {more:,} more invalid lines."
        yield from self.kinds.notes()
        yield from self.audit.notes
        if self.with_orders and found.kinds["purchase"]:
            yield from self.lines.amounts.notes()
        yield from self.visitors.notes()
        for visitor, count in (+self._busiest).most_common(1):
            share = min(1, count / found.kinds.total())
            if share >= 0.2 and count >= (3 if visitor.lower() in PLACEHOLDERS else 20):
                yield (
                    f"One visitor, {visitor[:40]!r}, holds about {share:.0%} of the events. If it "
                    "stands for many people, such as guests or a till, name a column that tells "
                    "them apart with --column visitor=HEADING."
                )
        yield from self.times.notes()


def _may_be_paid(row: Record) -> bool:
    """Whether an amount on a line of an unknown kind may be money, and not a product's price."""
    is_bare = not (row.get("visitor") or row.get("item"))
    return bool(row.get("order")) or is_bare or is_refund(row.get("kind", ""))


def _details(row: Record) -> tuple[Any, ...]:
    """The ``DETAILS`` of a row of our own export."""
    if len(placement := parse_key("placement", row["placement"])) > _PLACEMENT_LENGTH:
        raise ValueError(f"the placement is longer than {_PLACEMENT_LENGTH} characters")
    shown = _shown(row["shown"]) if row["shown"] else None
    test = _integer(row, "experiment", 2**31), _integer(row, "arm", 2)
    if not re.fullmatch("([A-Z]{3})?", currency := row.get("currency", "")):
        raise ValueError(f"the currency {currency[:40]!r} is no code such as EUR")
    price = to_units(row["price"]) if row.get("price") else None
    sale = parse_key("order", row.get("order", "")), _integer(row, "quantity", 2**31), price
    teaches = _integer(row, "teaches", 2) != 0
    return _integer(row, "position", 2**15), placement, shown, *sale, currency, *test, teaches


def _integer(row: Record, name: str, limit: int) -> int | None:
    if not (text := row.get(name)):
        return None
    digits = text.removesuffix(".0")
    if not (digits.isdecimal() and len(digits) < 20 and int(digits) < limit):
        raise ValueError(f"the {name} {text[:40]!r} is no whole number below {limit:,}")
    return int(digits)


def _shown(text: str) -> str:
    try:
        keys = json.loads(text)
        if type(keys) is not list or len(keys) > MAX_SHELF_LENGTH:
            raise TypeError
        "".join(keys).encode()
    except (ValueError, TypeError, RecursionError):
        raise ValueError(f"{text[:40]!r} is no JSON list of a shelf's keys") from None
    return json.dumps([checked_key("item", key) for key in keys])
