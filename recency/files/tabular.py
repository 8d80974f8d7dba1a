"""Reading the wanted columns of a file, whatever its format."""

from collections.abc import Callable, Generator, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import lru_cache, partial
from itertools import chain, compress, islice
from operator import itemgetter
from typing import Any, BinaryIO, NamedTuple

from recency.files.columns import Column, heading
from recency.files.formats import BrokenRow, Header, Row, Sheet, sheets_of
from recency.files.header import Wanted, find_header
from recency.files.source import FileError, FileName, open_source

_BLOCK = 250  # Few enough rows to come and go between two passes of the garbage collector.

Unpack = Callable[[Sheet], Iterator[Row]]


@dataclass(slots=True)
class Block:
    """Consecutive rows in columns, which are much quicker to work on than rows."""

    numbers: list[int]
    columns: dict[str, list[Any]]
    """The wanted ones that these rows have, stripped."""
    rows: Sequence[Sequence[str]] = ()
    """All the cells, until some rows are taken out."""
    broken: str = ""
    """For a single line that has no cells, the reason."""

    def __getitem__(self, name: str) -> list[Any]:
        return self.columns.get(name) or [""] * len(self.numbers)

    def keep(self, wanted: Iterable[object]) -> None:
        if not all(flags := list(wanted)):
            self.numbers, self.rows = list(compress(self.numbers, flags)), ()
            self.columns = {name: list(compress(c, flags)) for name, c in self.columns.items()}


class _Layout(NamedTuple):
    header: Sequence[str]
    places: dict[str, list[int]]
    """For each wanted column that the file has, those of the file that may fill it."""

    def fits_all(self, rows: list[Sequence[str]]) -> bool:
        """Whether none is broken, ragged, empty, or a header, which joined files repeat."""
        return (
            set(map(type, rows)).isdisjoint((BrokenRow, Header))
            and set(map(len, rows)) == {len(self.header)}
            and self.header not in rows
            and all(map(str.strip, map("".join, rows)))
        )

    def block(self, numbers: list[int], rows: list[Sequence[str]]) -> Block:
        columns = {}
        for name, places in self.places.items():
            cells, *others = (list(map(str.strip, map(itemgetter(n), rows))) for n in places)
            for other in others:
                cells = [cell or instead for cell, instead in zip(cells, other, strict=True)]
            columns[name] = cells
        return Block(numbers, columns, rows)


class Table:
    def __init__(
        self, stream: BinaryIO, wanted: Wanted, encoding: str | None, unpack: Unpack | None
    ) -> None:
        self.notes: list[str] = []
        self._stream = stream
        sheets = sheets_of(stream, encoding, self.notes)
        unpacked = [partial(unpack, sheet) for sheet in sheets] if unpack else []
        self._sheet, self._skip, self.header = find_header(sheets, wanted, unpacked)
        self.headings = list(map(heading, self.header))
        self.columns = wanted(self.headings)
        self.sources: dict[str, str] = {}
        """For each of the ``columns`` that has been read so far, its heading."""

    def note_headings(self, names: Sequence[str] | None = None) -> None:
        """Say which other headings were taken, and refuse any that is there twice."""
        for column in (one for one in self.columns if not names or one.name in names):
            for place in column.places(self.headings):
                found, written = self.headings[place], self.header[place].strip()
                if self.headings.count(found) > 1 and found:
                    raise FileError(f"two columns are headed {written!r}. Rename one.")
                if found != column.name and not column.chosen:
                    self.notes.append(f"The {column.name} is read from {written!r}.")

    def blocks(self, columns: Sequence[Column] = ()) -> Iterator[Block]:
        """The rows that are not empty, some hundreds at a time."""
        lines = islice(self._sheet(), self._skip, None)
        layout: _Layout | None = None
        layout_of = lru_cache(maxsize=100)(partial(self._layout, columns))
        while some := list(islice(lines, _BLOCK)):
            if layout and layout.fits_all(rows := list(map(itemgetter(1), some))):
                yield layout.block(list(map(itemgetter(0), some)), rows)
            else:
                layout = yield from self._one_by_one(some, layout, layout_of)

    def _one_by_one(
        self, lines: list[Row], layout: _Layout | None, layout_of: Callable[..., _Layout]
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
                yield Block([number], {}, broken=broken)
            elif heads:
                layout = layout_of(*cells)
            elif layout and list(cells) != layout.header and "".join(cells).strip():
                numbers.append(number)
                rows.append(cells)
        if layout and rows:
            yield layout.block(numbers, rows)
        return layout

    def rows(self) -> Iterator[Row]:
        """Each row's number and wanted cells. Raises at a row that cannot be split into cells."""
        for block in self.blocks():
            if block.broken:
                raise FileError(f"line {block.numbers[0]}: {block.broken}.")
            columns = (block[column.name] for column in self.columns)
            yield from zip(block.numbers, zip(*columns, strict=True), strict=True)

    @contextmanager
    def column(self, *names: str) -> Iterator[Iterator[tuple[int, str]]]:
        """Some columns' cells from the top, without disturbing a reading that is under way."""
        position = self._stream.tell()
        blocks = self.blocks([column for column in self.columns if column.name in names])
        yield chain.from_iterable(
            zip(block.numbers, block[name], strict=True) for block in blocks for name in names
        )
        self._stream.seek(position)

    def _layout(self, columns: Sequence[Column], *header: str) -> _Layout:
        headings = list(map(heading, header))
        found = ((column.name, column.places(headings)) for column in columns or self.columns)
        layout = _Layout(list(header), {name: places for name, places in found if places})
        if not columns:  # A look ahead at some columns is not yet their reading.
            for name, places in layout.places.items():
                self.sources.setdefault(name, " or ".join(header[n].strip() for n in places))
        return layout


@contextmanager
def open_table(
    name: FileName, wanted: Wanted, encoding: str | None, unpack: Unpack | None = None
) -> Iterator[Table]:
    with open_source(name) as stream:
        yield Table(stream, wanted, encoding, unpack)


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
    with open_table(file, lambda _: columns, encoding) as table:
        table.note_headings()
        return [dict(zip(names, cells, strict=True)) for _, cells in table.rows()]
