"""Finding the way to read a file, and the row in it, under which the wanted columns stand."""

import re
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import islice
from typing import NamedTuple

from recency.files.columns import Column, heading
from recency.files.formats import BrokenRow, Header, Row, Sheet
from recency.files.keys import is_compound
from recency.files.source import FileError

Wanted = Callable[[Sequence[str]], Sequence[Column]]
"""The columns to look for, given the simplified headings of a row that may be the header."""

_ROWS = 50
_RECORDS = 50_000  # Where each names its own fields, the first with a product may come late.
_DATA = re.compile(r"[+-]?\d+([.,]\d+)?|\d{1,4}[-/.]\d\d?[-/.]\d\d.*|.*(\d:\d\d|[ ,]\d{4}$).*")


class Found(NamedTuple):
    sheet: Sheet
    skip: int
    """The rows above the header."""
    header: Sequence[str]


class _Miss(NamedTuple):
    missing: list[Column]
    line: int
    cells: Sequence[str]


def find_header(sheets: list[Sheet], wanted: Wanted, unpacked: Sequence[Sheet] = ()) -> Found:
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
    raise FileError(_advice(min(misses, key=lambda m: (len(m.missing), -len(m.cells))), wanted))


def _search(sheet: Sheet, wanted: Wanted, misses: list[_Miss]) -> Found | None:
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
                return Found(sheet, 0 if self_naming else index, cells)
            if any(headings) and len(tried) <= _ROWS:
                misses.append(_Miss(missing, line, cells))
    return None


def _is_packed(found: Found, wanted: Wanted) -> bool:
    headings = list(map(heading, found.header))
    places = [
        n for column in wanted(headings) if not column.verbatim for n in column.places(headings)
    ]
    return any(
        is_compound(cells[place])
        for _, cells in islice(found.sheet(), found.skip, found.skip + _ROWS)
        if len(cells) == len(headings)
        for place in places
    )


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
