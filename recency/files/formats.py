"""Each format as rows of text. A *sheet* is one way to read a file, which may or may not fit."""

import csv
import json
import re
from collections.abc import Callable, Iterator, Sequence
from datetime import date
from functools import partial
from importlib import import_module
from itertools import chain
from typing import Any, BinaryIO

from recency.files.source import MAX_LINE_LENGTH, FileError, detect_encoding, head, lines_of

Row = tuple[int, Sequence[str]]
"""A line's number and its cells."""

Sheet = Callable[[], Iterator[Row]]

_NOT_READ = {
    r"(\S+ ){3,4}\[\d\d/\w{3}/\d{4}:|#(Software|Version|Fields): ": "a web server's log",
    r"(?i)<(\?xml|!doctype|html)": "XML or a web page",
    r"%PDF": "a PDF",
    r"(?i)-- (MySQL|MariaDB|phpMyAdmin)|(INSERT INTO|CREATE TABLE) ": "a database dump",
}


class BrokenRow(list[str]):
    """Stands for a line that cannot be split into cells. Its one element is the reason."""


class Header(list[str]):
    """Names the columns from here on, in a format whose records may each have their own."""


class Nested(str):
    """A cell that holds a list or a record, which is its ``value``."""

    value: Any


def sheets_of(stream: BinaryIO, encoding: str | None, notes: list[str]) -> list[Sheet]:
    magic = head(stream, 4)
    if magic == b"PK\x03\x04":
        return _workbook(stream)
    if magic == b"PAR1":
        return [partial(_parquet, stream)]
    if magic == b"\xd0\xcf\x11\xe0":
        raise FileError("an old or locked Excel workbook. Save it as .xlsx or CSV.")
    start = head(stream, 500).decode(errors="replace").lstrip("\ufeff \r\n")
    for pattern, what in _NOT_READ.items():
        if re.match(pattern, start):
            raise FileError(
                f"this is {what}, and that format is not read. Give a table with a heading over "
                "each column, as CSV, JSON Lines, xlsx or Parquet."
            )
    encoding, guessed = detect_encoding(stream, encoding)
    if guessed:
        notes.append(
            f"The text is not UTF-8 and was read as {encoding}; --encoding overrides that."
        )
    lines = partial(lines_of, stream, encoding)
    first = next((line.strip("\r\n \"'") for line in next(lines(), []) if line.strip()), "")
    if first == "{":
        raise FileError("indented JSON. Give JSON Lines instead: one object on each line.")
    if first.startswith("{"):
        return [partial(_json_lines, lines)]
    if first == "[" or first.startswith("[{"):
        raise FileError("a JSON array. Give JSON Lines instead: one object on each line.")
    stated = first[4:5] if first.lower().startswith("sep=") else ""
    return [partial(_delimited, lines, delimiter) for delimiter in stated or ",;\t|"]


def _delimited(lines: Callable[[], Iterator[list[str]]], delimiter: str) -> Iterator[Row]:
    start, ended = 1, False

    def watched() -> Iterator[list[str]]:
        nonlocal ended
        unfinished = 0
        for some in lines():
            yield some
            # Quotation marks can join any number of lines into one record.
            pending = reader.line_num + 1 - start
            unfinished = unfinished if pending > len(some) else 0
            unfinished += sum(map(len, some[-pending:])) if pending else 0
            if unfinished > MAX_LINE_LENGTH:
                raise FileError(
                    f"line {start}: a record is longer than {MAX_LINE_LENGTH:,} characters, or a "
                    "quotation mark is never closed."
                )
        ended = True

    reader = csv.reader(chain.from_iterable(watched()), delimiter=delimiter, skipinitialspace=True)
    try:
        for cells in reader:
            if ended:
                raise csv.Error
            yield start, cells
            start = reader.line_num + 1
    except csv.Error:
        # The lines after it have been swallowed, so skipping just this one is not possible.
        raise FileError(f"line {start}: a quotation mark is never closed.") from None


def _json_lines(lines: Callable[[], Iterator[list[str]]]) -> Iterator[Row]:
    decoder = json.JSONDecoder(parse_int=str, parse_float=str)  # Keys stay as typed.
    names = None
    for number, line in enumerate(chain.from_iterable(lines()), 1):
        if not line.strip():
            continue
        try:
            record = decoder.decode(line)
            cells = [text_of(value) for value in record.values()]
            "".join(cells).encode()
        except (ValueError, AttributeError, RecursionError):
            yield number, BrokenRow(["not a JSON object"])
            continue
        if names != list(record):
            names = Header(record)
            yield number, names
        yield number, cells


def _workbook(stream: BinaryIO) -> list[Sheet]:
    openpyxl = _extra("openpyxl", "xlsx")

    def rows(sheet: Any) -> Iterator[Row]:
        sheet.reset_dimensions()  # Some writers state a wrong size.
        try:
            for number, cells in enumerate(sheet.iter_rows(values_only=True), 1):
                yield number, [text_of(cell) for cell in cells]
        except Exception as error:  # The library has no exception class of its own.
            raise FileError(f"the workbook is damaged ({error}).") from error

    try:
        book = openpyxl.load_workbook(stream, read_only=True, data_only=True)
    except Exception as error:
        raise FileError("a zip archive, but no xlsx workbook. Unpack it first.") from error
    return [partial(rows, sheet) for sheet in book.worksheets]


def _parquet(stream: BinaryIO) -> Iterator[Row]:
    arrow, parquet = _extra("pyarrow", "parquet"), _extra("pyarrow.parquet", "parquet")

    def texts(column: Any) -> list[str]:
        if arrow.types.is_timestamp(column.type):
            column = column.cast(arrow.timestamp("us", column.type.tz), safe=False)
        return [text_of(cell) for cell in column.to_pylist()]

    try:
        file = parquet.ParquetFile(stream)
        yield 0, file.schema_arrow.names
        number = 1
        for batch in file.iter_batches(10_000):
            yield from enumerate(zip(*map(texts, batch.columns), strict=True), number)
            number += len(batch)
    except arrow.ArrowException as error:
        raise FileError(f"the Parquet data is damaged ({error}).") from error


def text_of(value: object) -> str:
    if isinstance(value, str):
        return value
    if value is None or value != value:  # NaN is how data frames write a missing value.
        return ""
    if isinstance(value, float) and value.is_integer():
        return str(int(value))  # A spreadsheet holds every number as a float.
    if isinstance(value, list | dict):
        cell = Nested(value)
        cell.value = value
        return cell
    if isinstance(value, bytes):
        return value.decode(errors="replace")
    return value.isoformat() if isinstance(value, date) else str(value)


def _extra(module: str, extra: str) -> Any:
    try:
        return import_module(module)
    except ImportError:
        raise FileError(f"to read this format, install django-recency[{extra}].") from None
