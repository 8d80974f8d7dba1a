"""Finding the wanted columns in a file, whatever its format, and reading them."""

import re
from collections.abc import Generator, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import chain, islice
from operator import itemgetter
from typing import BinaryIO, NamedTuple

from recency.files.formats import BrokenRow, Header, Row, Sheet, sheets_of
from recency.files.source import FileError, FileName, open_source

_HEADER_WITHIN = 50
_BLOCK = 250  # Few enough rows to come and go between two passes of the garbage collector.


class Block(NamedTuple):
    """Consecutive rows in columns, which are much quicker to work on than rows."""

    numbers: list[int]
    columns: list[list[str]]
    """The wanted ones, stripped."""
    broken: str = ""
    """For a single line that has no cells, the reason."""


@dataclass(frozen=True)
class Column:
    name: str
    aliases: Sequence[str] = ()
    """Other headings, the likeliest first."""
    required: bool = True
    chosen: Sequence[str] = ()
    """Headings that the user named. Each row takes the first of them that is not empty."""

    def places(self, headings: Sequence[str]) -> list[int]:
        if self.chosen:
            found = [headings.index(simplify(n)) for n in self.chosen if simplify(n) in headings]
            return found if len(found) == len(self.chosen) else []
        names = map(simplify, (self.name, *self.aliases))
        return [headings.index(name) for name in names if name in headings][:1]


def simplify(name: str) -> str:
    """``Product ID``, ``product_id`` and ``productId`` are one name."""
    return re.sub(r"[\W_]", "", name.casefold())


def choose(columns: Sequence[Column], chosen: Mapping[str, str | Sequence[str]]) -> list[Column]:
    """The columns, with the headings that the user gave for some of them."""
    known = [column.name for column in columns]
    if unknown := chosen.keys() - known:
        raise FileError(f"--column takes {', '.join(known)}, and not {', '.join(sorted(unknown))}.")
    headings = {
        name: [value] if isinstance(value, str) else value for name, value in chosen.items()
    }
    return [Column(c.name, chosen=headings[c.name]) if c.name in chosen else c for c in columns]


class _Layout(NamedTuple):
    header: Sequence[str]
    places: list[list[int]]
    """For each wanted column, those of the file that may fill it."""

    def fits_all(self, rows: list[Sequence[str]]) -> bool:
        """Whether none is broken, ragged, empty, or a header, which joined files repeat."""
        return (
            set(map(type, rows)).isdisjoint((BrokenRow, Header))
            and set(map(len, rows)) == {len(self.header)}
            and self.header not in rows
            and all(map(str.strip, map("".join, rows)))
        )

    def block(self, numbers: list[int], rows: list[Sequence[str]]) -> Block:
        columns = []
        for options in self.places:
            found = [list(map(str.strip, map(itemgetter(place), rows))) for place in options]
            cells, *others = found or [[""] * len(rows)]
            for other in others:
                cells = [cell or instead for cell, instead in zip(cells, other, strict=True)]
            columns.append(cells)
        return Block(numbers, columns)


class Table:
    def __init__(self, stream: BinaryIO, columns: Sequence[Column], encoding: str | None) -> None:
        self.columns = columns
        self.notes: list[str] = []
        self._stream = stream
        sheets = sheets_of(stream, encoding, self.notes)
        self._sheet, self._skip, header = self._find_header(sheets)
        headings = [simplify(cell) for cell in header]
        for column in columns:
            for place in column.places(headings):
                if headings.count(headings[place]) > 1:
                    raise FileError(f"two columns are headed {header[place].strip()!r}.")
                if headings[place] != column.name and not column.chosen:
                    self.notes.append(f"The {column.name} is read from {header[place].strip()!r}.")

    def _find_header(self, sheets: list[Sheet]) -> tuple[Sheet, int, Sequence[str]]:
        nearest: tuple[list[Column], Row] | None = None
        failure = None
        for sheet in sheets:
            try:
                for index, (number, cells) in enumerate(islice(sheet(), _HEADER_WITHIN)):
                    headings = [simplify(cell) for cell in cells]
                    missing = [c for c in self.columns if c.required and not c.places(headings)]
                    if not missing:
                        if isinstance(cells, Header):
                            index = 0  # Earlier records lack a field, which makes them bad rows.
                        return sheet, index, cells
                    if any(headings) and (
                        not nearest
                        or (len(missing), -len(cells)) < (len(nearest[0]), -len(nearest[1][1]))
                    ):
                        nearest = missing, (number, cells)
            except FileError as error:
                failure = error
        if failure or not nearest:
            raise failure or FileError("the file is empty.")
        missing, (number, cells) = nearest
        names = ", ".join(" and ".join(c.chosen) or c.name for c in missing)
        hint = ", or give all events one kind with --kind" if "kind" in names else ""
        raise FileError(
            f"line {number}: no column for {names} among {', '.join(cells)[:300]!r}. "
            f"Name it with --column {missing[0].name}=HEADING{hint}."
        )

    def blocks(self) -> Iterator[Block]:
        """The rows that are not empty, some hundreds at a time."""
        lines = islice(self._sheet(), self._skip, None)
        layout: _Layout | None = None
        while some := list(islice(lines, _BLOCK)):
            if layout and layout.fits_all(rows := list(map(itemgetter(1), some))):
                yield layout.block(list(map(itemgetter(0), some)), rows)
            else:
                layout = yield from self._one_by_one(some, layout)

    def _one_by_one(
        self, lines: list[Row], layout: _Layout | None
    ) -> Generator[Block, None, _Layout | None]:
        """Returns the layout of the lines that follow."""
        numbers: list[int] = []
        rows: list[Sequence[str]] = []
        for number, cells in lines:
            broken = cells[0] if type(cells) is BrokenRow else ""
            heads = not broken and (layout is None or type(cells) is Header)
            if layout and len(cells) != (width := len(layout.header)) and not (broken or heads):
                if "".join(cells[width:]).strip():
                    broken = f"{len(cells)} cells under {width} headings"
                cells = [*cells, *[""] * (width - len(cells))][:width]
            if layout and rows and (broken or heads):
                yield layout.block(numbers, rows)
                numbers, rows = [], []
            if broken:
                yield Block([number], [], broken)
            elif heads:
                headings = [simplify(cell) for cell in cells]
                layout = _Layout(cells, [column.places(headings) for column in self.columns])
            elif layout and cells != layout.header and "".join(cells).strip():
                numbers.append(number)
                rows.append(cells)
        if layout and rows:
            yield layout.block(numbers, rows)
        return layout

    def rows(self) -> Iterator[Row]:
        """Each row's number and wanted cells. Raises at a row that cannot be split into cells."""
        for numbers, columns, broken in self.blocks():
            if broken:
                raise FileError(f"line {numbers[0]}: {broken}.")
            yield from zip(numbers, zip(*columns, strict=True), strict=True)

    @contextmanager
    def column(self, place: int) -> Iterator[Iterator[tuple[int, str]]]:
        """One column from the top, without disturbing a reading that is under way."""
        position = self._stream.tell()
        yield chain.from_iterable(
            zip(block.numbers, block.columns[place], strict=True)
            for block in self.blocks()
            if not block.broken
        )
        self._stream.seek(position)


@contextmanager
def open_table(
    name: FileName,
    columns: Sequence[Column],
    *,
    chosen: Mapping[str, str | Sequence[str]] | None = None,
    encoding: str | None = None,
) -> Iterator[Table]:
    with open_source(name) as stream:
        yield Table(stream, choose(columns, chosen or {}), encoding)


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
    names = [column.name for column in columns]
    with open_table(file, columns, encoding=encoding) as table:
        return [dict(zip(names, cells, strict=True)) for _, cells in table.rows()]
