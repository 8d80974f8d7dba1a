"""Reading the wanted columns of a file, whatever its format and wherever its header stands."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from functools import cached_property, lru_cache, partial
from itertools import islice
from typing import BinaryIO, NamedTuple

from recency.files.columns import NO_COLUMN, Column, heading
from recency.files.keys import are_counted, is_compound
from recency.files.source import (
    BrokenRow,
    FileError,
    FileName,
    Header,
    Row,
    Sheet,
    as_written,
    is_binary,
    open_source,
    sheets_of,
)

Wanted = Callable[[Sequence[str]], Sequence[Column]]
"""The columns to look for, given the simplified headings of a row that may be the header."""
Unpack = Callable[[Sheet], Iterator[Row]]
Record = dict[str, str]
"""A row's cells in the wanted columns that it has, stripped."""
Records = Iterator[tuple[int, Record, Sequence[str]]]
"""Each with its line's number and all its cells, which may be a ``BrokenRow``."""
_Places = list[tuple[str, int]]

_ROWS = 50
_RECORDS = 50_000  # Where each names its own fields, the first with a product may come late.
_SAMPLE = 1000
_WIDEST = 1000
_DATA = re.compile(r"[+-]?\d+([.,]\d+)?|\d{1,4}[-/.]\d\d?[-/.]\d\d.*|.*(\d:\d\d|[ ,]\d{4}$).*")


class Layout(NamedTuple):
    header: Sequence[str]
    places: dict[str, int]
    """Of our columns."""


class Table:
    def __init__(
        self,
        stream: BinaryIO,
        digest: str,
        wanted: Wanted,
        encoding: str | None,
        unpack: Unpack | None,
    ) -> None:
        self.digest = digest
        self.notes: list[str] = []
        self._stream = stream
        sheets = sheets_of(stream, encoding, self.notes)
        unpacked = [partial(unpack, sheet) for sheet in sheets] if unpack else []
        self._sheet, self._skip, self.header = _find_header(sheets, wanted, unpacked)
        self.has_numbers = is_binary(stream) or type(self.header) is Header
        """Whether the format knows numbers, which then come with a decimal point."""
        self.headings = list(map(heading, self.header))
        self.columns = {column.name: column for column in wanted(self.headings)}
        self.sources: dict[str, str] = {}
        """For each of the ``columns`` that has been read so far, its heading."""
        self.current = Layout((), {})
        """Of the row that is being read. In JSON, each may have its own."""

    @cached_property
    def choices(self) -> dict[str, str]:
        """What the user can give to choose each column, and what to show for it."""
        with suppress(FileError), self.ahead() as records:
            for _, _, cells in records:
                return _choices(self.header, cells)
        return _choices(self.header, ())

    def heading_of(self, name: str) -> str:
        """A column's heading as the file writes it. It is empty if the header lacks that column."""
        places = self._places(name)
        return self.header[places[0]].strip() if places else ""

    def choice_of(self, name: str) -> str:
        """A column's heading, or its number where that heading means another."""
        places = self._places(name)
        return self.choice_at(places[0]) if places else ""

    def choice_at(self, place: int) -> str:
        return _choice(self.header, self.headings, place)

    def unread(self, header: Sequence[str], but: Sequence[str] = ()) -> dict[int, str]:
        """The places in a header that we do not read, or read as ``but``, each with its choice."""
        headings = list(map(heading, header[:_WIDEST]))
        columns = [column for name, column in self.columns.items() if name not in but]
        read = {place for column in columns for place in column.places(headings)}
        return {n: _choice(header, headings, n) for n in range(len(headings)) if n not in read}

    def refuse_repeated(self, *names: str) -> None:
        """Raises if two columns have the heading by which one of these was found."""
        for name in names or self.columns:
            own = heading(written := self.heading_of(name))
            if own and self.headings.count(own) > 1:
                numbers = [str(n) for n, other in enumerate(self.headings, 1) if other == own]
                if set(numbers).isdisjoint(self.columns[name].chosen):
                    options = " or ".join(f"--column {name}={number}" for number in numbers)
                    raise FileError(
                        f"two columns are headed {written!r}. Rename one, or give {options}."
                    )

    def records(self, columns: Sequence[Column] | None = None) -> Records:
        """The rows that are not empty, and are not the header again, as joined files have it."""
        layout = lru_cache(maxsize=100, typed=True)(partial(self._layout, columns))
        header: Sequence[str] | None = None
        for line, cells in islice(self._sheet(), self._skip, None):
            if type(cells) is BrokenRow:
                yield line, {}, cells
            elif header is None or type(cells) is Header:
                header, width, (places, fillers) = list(cells), len(cells), layout(*cells)
                if columns is None:
                    self.current = Layout(header, dict(places))
            elif len(cells) > width and "".join(cells[width:]).strip():
                yield line, {}, BrokenRow([f"{len(cells)} cells under {width} headings"])
            elif cells != header and "".join(cells).strip():
                if len(cells) < width:
                    cells = [*cells, *[""] * (width - len(cells))]
                record = {}
                for name, place in places:
                    record[name] = cells[place].strip()
                for name, place in fillers:
                    record[name] = record[name] or cells[place].strip()
                yield line, record, cells

    def rows(self) -> Iterator[tuple[int, Record]]:
        """With every wanted column. Raises at a row that cannot be split into cells."""
        for line, record, cells in self.records():
            if type(cells) is BrokenRow:
                raise FileError(f"line {line}: {cells[0]}.")
            yield line, dict.fromkeys(self.columns, "") | record

    @contextmanager
    def ahead(self, *names: str) -> Iterator[Records]:
        """Some columns from the top, without disturbing a reading that is under way."""
        position = self._stream.tell()
        yield self.records([self.columns[name] for name in names if name in self.columns])
        self._stream.seek(position)

    def sample(self, choice: str) -> list[str]:
        """The first cells under a heading or a number. Ask before the reading begins."""
        return self._sample_at(Column("", chosen=[choice]).places(self.headings))

    def values(self, name: str) -> list[str]:
        """The first cells of one of our columns."""
        return self._sample_at(self._places(name))

    def _sample_at(self, places: list[int]) -> list[str]:
        name = str(places[0]) if places else ""
        return [record.get(name, "") for record in self._sample]

    @cached_property
    def _sample(self) -> list[Record]:
        every = []
        for place, own in enumerate(self.headings[:_WIDEST]):
            choice = self.choice_at(place)
            every.append(Column(str(place), chosen=[choice if choice.isdecimal() else own]))
        return [record for _, record, _ in islice(self.records(every), _SAMPLE)]

    def _places(self, name: str) -> list[int]:
        return self.columns[name].places(self.headings) if name in self.columns else []

    def _layout(self, columns: Sequence[Column] | None, *header: str) -> tuple[_Places, _Places]:
        """The place of each column, and the places that fill its gaps."""
        headings = list(map(heading, header))
        wanted = self.columns.values() if columns is None else columns
        found = {one.name: places for one in wanted if (places := one.places(headings))}
        for name, places in found.items() if columns is None else ():
            self.sources.setdefault(name, " or ".join(as_written(header[n]) for n in places))
        return (
            [(name, places[0]) for name, places in found.items()],
            [(name, place) for name, places in found.items() for place in places[1:]],
        )


@contextmanager
def open_table(
    name: FileName, wanted: Wanted, encoding: str | None, unpack: Unpack | None = None
) -> Iterator[Table]:
    with open_source(name) as (stream, digest):
        table = Table(stream, digest, wanted, encoding, unpack)
        try:
            yield table
        except FileError as error:
            error.headings = table.choices
            raise


def _choice(header: Sequence[str], headings: Sequence[str], place: int) -> str:
    is_clear = headings[place] not in ("", NO_COLUMN) and headings.count(headings[place]) == 1
    return as_written(header[place]) if is_clear else str(place + 1)


def _choices(header: Sequence[str], first: Sequence[str]) -> dict[str, str]:
    """A column that goes by its number is shown with its heading, or else with its first cell."""
    headings, choices = list(map(heading, header)), {}
    for place, written in enumerate(header[:_WIDEST]):
        choice = label = _choice(header, headings, place)
        if choice == str(place + 1):
            example = written if written not in ("", choice) else "".join(first[place : place + 1])
            label = f"{choice}: {example.strip()[:40]}".removesuffix(": ")
        choices[choice] = label
    return choices


def read_table(
    file: FileName,
    required: Mapping[str, Sequence[str]],
    optional: Mapping[str, Sequence[str]] | None = None,
    *,
    encoding: str | None = None,
) -> list[dict[str, str]]:
    """Read any table that ``recency_import`` could, such as a catalogue.

    Both mappings go from a column's name to other headings that it may have. Each row has every
    name, with the empty string for a missing value.
    """
    columns = [Column(name, aliases) for name, aliases in required.items()]
    columns += [Column(name, aliases, required=False) for name, aliases in (optional or {}).items()]
    with open_table(file, lambda _: columns, encoding) as table:
        table.refuse_repeated()
        return [record for _, record in table.rows()]


class _Found(NamedTuple):
    sheet: Sheet
    skip: int
    """The rows above the header."""
    header: Sequence[str]


class _Miss(NamedTuple):
    missing: list[Column]
    line: int
    cells: Sequence[str]


def _find_header(sheets: list[Sheet], wanted: Wanted, unpacked: Sequence[Sheet]) -> _Found:
    """``unpacked`` is tried where ``sheets`` lack a column, or have a list in place of a key."""
    if any(name.isdecimal() for column in wanted([]) for name in column.chosen):
        sheets = [*(partial(_numbered, sheet) for sheet in sheets), *sheets]
    misses: list[_Miss] = []
    failure = packed = None
    for sheet in (*sheets, *unpacked):
        try:
            if not (found := _search(sheet, wanted, misses)):
                continue
            if not (unpacked and _is_packed(found, wanted)):
                return found
            packed = packed or found
        except FileError as error:
            failure = error
    if packed:
        return packed  # Reading it will name the line.
    if failure or not misses:
        raise failure or FileError("the file is empty.")
    closest = min(misses, key=lambda miss: (len(miss.missing), -len(miss.cells)))
    refusal, cells = FileError(_advice(closest, wanted)), closest.cells
    if type(cells) is not BrokenRow:
        refusal.headings = _choices([""] * len(cells) if _is_data(cells) else cells, cells)
    raise refusal


def _search(sheet: Sheet, wanted: Wanted, misses: list[_Miss]) -> _Found | None:
    self_naming, tried = False, set()
    for index, (line, cells) in enumerate(sheet()):
        self_naming = self_naming or type(cells) is Header
        if index >= (_RECORDS if self_naming else _ROWS):
            break
        if type(cells) is BrokenRow:
            if not index:  # Should nothing fit, a bad first record is the likeliest reason.
                misses.append(_Miss([], line, cells))
        elif (type(cells) is Header or not self_naming) and hash(tuple(cells)) not in tried:
            tried.add(hash(tuple(cells)))
            headings = list(map(heading, cells))
            missing = [c for c in wanted(headings) if c.required and not c.places(headings)]
            if not missing:
                return _Found(sheet, 0 if self_naming else index, cells)
            if any(headings) and len(tried) <= _ROWS:
                misses.append(_Miss(missing, line, cells))
    return None


def _is_packed(found: _Found, wanted: Wanted) -> bool:
    headings = list(map(heading, found.header))
    places = [
        n for column in wanted(headings) if not column.verbatim for n in column.places(headings)
    ]
    first = islice(found.sheet(), found.skip + 1, found.skip + _ROWS)
    rows = [cells for _, cells in first if len(cells) == len(headings)]
    columns = ([cells[place] for cells in rows] for place in places)
    return any(any(map(is_compound, cells)) or are_counted(cells) for cells in columns)


def _numbered(sheet: Sheet) -> Iterator[Row]:
    """A sheet that has no header, under the headings 1, 2, 3 and so on."""
    first = next((cells for _, cells in sheet() if any(cells)), [])
    if _is_data(first):
        yield 0, Header(str(place) for place in range(1, len(first) + 1))
        yield from sheet()


def _is_data(cells: Sequence[str]) -> bool:
    counted = [[str(start + n) for n in range(len(cells))] for start in (0, 1)]
    return list(cells) not in counted and any(_DATA.fullmatch(cell.strip()) for cell in cells)


def _advice(miss: _Miss, wanted: Wanted) -> str:
    missing, line, cells = miss
    if type(cells) is BrokenRow:
        return f"line {line}: {cells[0]}."
    names = ", ".join(" and ".join(column.chosen) or column.name for column in missing)
    one_kind = ", or give all events one kind with --kind" if "kind" in names else ""
    if len(cells) > 1 and _is_data(cells) and len(missing) == sum(c.required for c in wanted([])):
        numbered = ", ".join(f"{place}: {cell[:30]!r}" for place, cell in enumerate(cells[:20], 1))
        needed = [c.name for c in wanted([]) if c.required or c.name == "visitor"]
        options = " ".join(f"--column {name}=NUMBER" for name in needed)
        return (
            f"the file has no header. Line {line} holds {numbered}. "
            f"Give the columns by number, with {options}{one_kind}."
        )
    options = " ".join(f"--column {column.name}=HEADING" for column in missing)
    return (
        f"line {line}: no column for {names} among {', '.join(cells)[:300]!r}. "
        f"Name {'them' if missing[1:] else 'it'} with {options}{one_kind}."
    )
