"""From a file's bytes to rows of text: standard input, gzip, encodings and each format.

A *sheet* is one way to read a file, which may or may not fit.
"""

import codecs
import csv
import gzip
import hashlib
import io
import json
import os
import re
import shutil
import sys
import zlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from datetime import date
from functools import partial
from importlib import import_module
from itertools import chain
from pathlib import Path
from tempfile import TemporaryFile
from typing import Any, BinaryIO, cast
from zipfile import ZipFile

from charset_normalizer import from_bytes

from recency.core.errors import RecencyError

MAX_LINE_LENGTH = 100_000

FileName = str | os.PathLike[str]
Row = tuple[int, Sequence[str]]
"""A line's number and its cells."""
Sheet = Callable[[], Iterator[Row]]

_CHUNK = 8 * MAX_LINE_LENGTH  # Longer than the longest line allowed, in any encoding.
_TEXT_CHUNK = 16_000
_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
_WESTERN = "cp1252"
_CODE_PAGES = [*(f"cp{n}" for n in range(1250, 1258)), "cp932", "cp949", "cp950", "gb18030"]
_UNDECODED = re.compile("[\udc80-\udcff]")
_NOT_ASCII = re.compile(rb"[^\r\n,;\t\x80-\xff]{0,40}[\x80-\xff][^\r\n,;\t]{0,200}")
_NOT_READ = {
    r"(\S+ ){3,4}\[\d\d/\w{3}/\d{4}:|#(Software|Version|Fields): ": "a web server's log",
    r"(?i)<(\?xml|!doctype|html)": "XML or a web page",
    r"%PDF": "a PDF",
    r"(?i)-- (MySQL|MariaDB|phpMyAdmin)|(INSERT INTO|CREATE TABLE) ": "a database dump",
}
_BINARY = {
    rb"\x89PNG|\xff\xd8\xff|GIF8[79]a|RIFF....WEBP|II\*\0|MM\0\*|BM....\0{4}": "a picture",
    rb"\0\0..ftyp": "a picture or a film",
    rb"SQLite format 3\0": "a database",
    rb"7z\xbc\xaf|Rar!\x1a|BZh\d1AY|\xfd7zXZ|\x28\xb5\x2f\xfd|.{257}ustar[\0 ]": "an archive",
}
_GIVE_A_TABLE = "Give a table with a heading over each column, as CSV, JSON Lines, xlsx or Parquet."
_CONTROL = re.compile(rb"[\0-\x08\x0e-\x19]")
_UNPACKED = 64 * 2**20
_RATIO = 200
_PART = 512 * 2**20


class FileError(RecencyError):
    """A file cannot be read. ``open_source`` adds its name to the message."""

    headings: Mapping[str, str] = {}
    """The file's own, as ``Table.choices`` has them, if they were found."""


@contextmanager
def open_source(name: FileName) -> Iterator[tuple[BinaryIO, str]]:
    """The file's bytes, unzipped and seekable, and their SHA-256. ``-`` is standard input."""
    label = label_of(name)
    try:
        with ExitStack() as stack:
            stream = sys.stdin.buffer if name == "-" else stack.enter_context(Path(name).open("rb"))
            if name == "-" or not stream.seekable():
                copy = stack.enter_context(TemporaryFile())
                shutil.copyfileobj(stream, copy)
                stream = cast(BinaryIO, copy)
            stream.seek(0)
            digest = hashlib.file_digest(cast(io.BufferedReader, stream), "sha256").hexdigest()
            if _head(stream, 2) == b"\x1f\x8b":
                stream = cast(BinaryIO, stack.enter_context(gzip.GzipFile(fileobj=stream)))
            yield stream, digest
    except FileError as error:
        error.args = (f"{label}: {error}",)
        raise
    except (EOFError, zlib.error, gzip.BadGzipFile) as error:
        raise RecencyError(f"{label}: the gzip data is damaged or cut short.") from error
    except OSError as error:
        raise RecencyError(f"{label}: {error.strerror or error}.") from error


def label_of(name: FileName) -> str:
    return "standard input" if name == "-" else os.fspath(name)


def _head(stream: BinaryIO, size: int) -> bytes:
    stream.seek(0)
    data = stream.read(size)
    stream.seek(0)
    return data


def _detect_encoding(stream: BinaryIO, given: str | None) -> tuple[str, bool]:
    """The encoding, and whether it is a guess."""
    start = _head(stream, 200)
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding, False
    if given:
        try:
            io.TextIOWrapper(io.BytesIO(), given)
        except LookupError:
            raise FileError(f"there is no encoding named {given!r}.") from None
        return given, False
    if _is_utf16(start):
        return ("utf-16-be" if start[::2].count(0) > start[1::2].count(0) else "utf-16-le"), False
    sample = b"\n".join(_sample_beyond_ascii(stream))
    # Text in a code page is hardly ever valid UTF-8, so a file that mostly is has a damaged line.
    as_utf8 = sample.decode(errors="surrogateescape")
    if 2 * len(_UNDECODED.findall(as_utf8)) <= sum(not char.isascii() for char in as_utf8):
        return "utf-8", False
    return _code_page(sample), True


def _sample_beyond_ascii(stream: BinaryIO) -> list[bytes]:
    sample: dict[bytes, None] = {}
    while len(sample) < 500 and (chunk := stream.read(_CHUNK)):
        if len(chunk) == _CHUNK and b"\n" not in chunk and b"\r" not in chunk:
            break  # The line is too long, as reading it will say.
        chunk += stream.readline(_CHUNK)
        if not chunk.isascii():
            sample |= dict.fromkeys(_NOT_ASCII.findall(chunk))
    return list(sample)[:500]


def _code_page(sample: bytes) -> str:
    # A few accents among Latin letters fit many pages, and a detector picks one by chance. Whole
    # words beyond ASCII are another script, which it tells well.
    accents = sum(byte > 127 for byte in sample)
    in_words = sum(map(len, re.findall(rb"[\x80-\xff]{3,}", sample)))
    western = sample.decode(_WESTERN, "replace")
    odd_in_western = re.search(r"\ufffd|[A-Za-z][¹³¥¿¼¾£][A-Za-z]", western)
    if in_words * 2 < accents and not odd_in_western:
        return _WESTERN
    best, *others = [*from_bytes(sample, cp_isolation=_CODE_PAGES), None]
    if (
        best is None
        or (best.encoding == "cp949" and not _surely_korean(str(best)))
        or any(
            other and other.chaos < best.chaos + 0.02 and other.coherence > best.coherence - 0.1
            for other in others
        )
    ):
        raise FileError(
            "the text is not UTF-8, and its code page is unclear. Give --encoding, such as cp1250 "
            "(Central European), cp1251 (Cyrillic), gb18030 or cp950 (Chinese), cp932 (Japanese) "
            "or cp949 (Korean)."
        )
    return best.encoding


def _surely_korean(text: str) -> bool:
    """Chinese bytes are valid Korean too, where over half read as Hangul and the rest as Hanja."""
    letters = {char for char in text if not char.isascii() and char.isalpha()}
    hangul = sum("\uac00" <= char <= "\ud7a3" for char in letters)
    return hangul >= max(10, 0.95 * len(letters))


def _lines_of(stream: BinaryIO, encoding: str) -> Iterator[list[str]]:
    """Some hundreds at a time, so that plain ones need no look of their own."""
    stream.seek(0)
    text = io.TextIOWrapper(stream, encoding, errors="surrogateescape", newline="")
    number = 0
    try:
        while chunk := text.read(_TEXT_CHUNK) + text.readline(MAX_LINE_LENGTH + 3):
            lines = list(io.StringIO(chunk, newline=""))
            if len(chunk) > MAX_LINE_LENGTH or not chunk.isascii():
                lines = [_checked(line, n, encoding) for n, line in enumerate(lines, number + 1)]
            number += len(lines)
            yield lines
    except UnicodeError as error:
        raise FileError(f"after line {number}: not {encoding} text. Give --encoding.") from error
    finally:
        if not stream.closed:
            text.detach()


def _checked(line: str, number: int, encoding: str) -> str:
    if len(line) > MAX_LINE_LENGTH and len(line.rstrip("\r\n")) > MAX_LINE_LENGTH:
        raise FileError(f"line {number}: longer than {MAX_LINE_LENGTH:,} characters.")
    if not line.isascii() and _UNDECODED.search(line):
        raise FileError(f"line {number}: not {encoding} text. Give --encoding.")
    return line.lstrip("\ufeff")  # Joined files have a mark at each join.


class BrokenRow(list[str]):
    """Stands for a line that cannot be split into cells. Its one element is the reason."""


class Header(list[str]):
    """Names the columns from here on, in a format whose records may each have their own."""


class Part(list[str]):
    """The row for one of the products that a record lists."""

    shared: int
    """So many of its first cells are the whole record's."""
    is_first: bool


class Renamed(str):
    """A heading of ours, which stands for one that is ``written`` in the file."""

    written: str

    @classmethod
    def of(cls, ours: str, written: str) -> "Renamed":
        renamed = cls(ours)
        renamed.written = written
        return renamed


def as_written(heading: str) -> str:
    return heading.written if type(heading) is Renamed else heading.strip()


class Nested(str):
    """A cell that holds a list or a record, which is its ``value``."""

    value: Any


def is_binary(stream: BinaryIO) -> bool:
    return _head(stream, 4) in (b"PK\x03\x04", b"PAR1")


def sheets_of(stream: BinaryIO, encoding: str | None, notes: list[str]) -> list[Sheet]:
    magic = _head(stream, 4)
    if magic == b"PK\x03\x04":
        return _workbook(stream)
    if magic == b"PAR1":
        return [partial(_parquet, stream)]
    if magic == b"\xd0\xcf\x11\xe0":
        raise FileError("an old or locked Excel workbook. Save it as .xlsx or CSV.")
    if what := _other_format(_head(stream, 2000), encoding):
        raise FileError(f"this is {what}, and that format is not read. {_GIVE_A_TABLE}")
    encoding, guessed = _detect_encoding(stream, encoding)
    if guessed:
        notes.append(
            f"The text is not UTF-8 and was read as {encoding}; --encoding overrides that."
        )
    lines = partial(_lines_of, stream, encoding)
    first = next((line.strip("\r\n \"'") for line in next(lines(), []) if line.strip()), "")
    if first == "{":
        raise FileError("indented JSON. Give JSON Lines instead: one object on each line.")
    if first.startswith("{"):
        return [partial(_json_lines, lines)]
    if first == "[" or first.startswith("[{"):
        raise FileError("a JSON array. Give JSON Lines instead: one object on each line.")
    stated = first[4:5] if first.lower().startswith("sep=") else ""
    return [partial(_delimited, lines, delimiter) for delimiter in stated or ",;\t|"]


def _other_format(start: bytes, encoding: str | None) -> str:
    """What a file is, if its first bytes show that it is no table."""
    for magic, what in _BINARY.items():
        if re.match(magic, start, re.DOTALL):
            return what
    text = start[:500].decode(errors="replace").lstrip("\ufeff \r\n")
    for pattern, what in _NOT_READ.items():
        if re.match(pattern, text):
            return what
    is_wide = (
        "32" in (encoding or "")
        or start.startswith(tuple(mark for mark, _ in _MARKS))
        or _is_utf16(start)
    )
    return "" if is_wide or len(_CONTROL.findall(start)) <= 2 + len(start) / 25 else "binary data"


def _is_utf16(start: bytes) -> bool:
    """Whether every other byte tends to be 0, as with Latin letters in UTF-16 with no mark."""
    return abs(start[:200:2].count(0) - start[1:200:2].count(0)) > len(start[:200]) / 4


def _delimited(lines: Callable[[], Iterator[list[str]]], delimiter: str) -> Iterator[Row]:
    start, ended = 1, False
    cells: list[str] = []

    def watched() -> Iterator[list[str]]:
        nonlocal ended
        unfinished = 0
        for some in lines():
            done = 0
            for place in _with_odd_quotes(some):
                yield some[done:place]
                done = place
                if start == reader.line_num + 1:  # The line begins a record.
                    some[place] = _unquoted(some[place : place + 2], delimiter, len(cells))
            yield some[done:]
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


def _with_odd_quotes(lines: list[str]) -> list[int]:
    if '"' not in "".join(lines):
        return []
    return [place for place, line in enumerate(lines) if line.count('"') % 2]


def _unquoted(lines: list[str], delimiter: str, width: int) -> str:
    """The first line, mended if a cell only happens to open with a quotation mark.

    Some exports quote nothing, so that a title such as ``"Big mug`` would swallow the next rows.
    A cell that does go on over several lines leaves the first of them short of cells.
    """
    own, *later = (line.rstrip("\r\n").split(delimiter) for line in lines)
    opening = [n for n, cell in enumerate(own) if re.fullmatch(r' *"[^"]+', cell)]
    if not opening or width < 2:
        return lines[0]
    place, after = opening[-1], later[0] if later else []
    if place < len(own) - 1:
        is_row = delimiter == "\t" or (len(own) == width and len(after) in (0, 1, width))
    else:  # Only the next line can tell, by being like this one.
        digits = [[cell[:1].isdigit() for cell in cells[:-1]] for cells in (own, after)]
        is_row = len(own) == width and any(digits[0]) and digits[0] == digits[1]
    if not is_row:
        return lines[0]
    own[place] = '"' + own[place].replace('"', '""') + '"'
    return delimiter.join(own) + "\n"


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


def _check_size(stream: BinaryIO, unpacked: int, largest_part: int = 0) -> None:
    """A few bytes of a packed format can stand for more than any machine holds."""
    limit = max(_UNPACKED, _RATIO * os.fstat(stream.fileno()).st_size)
    if unpacked > limit or largest_part > _PART:
        raise FileError(
            f"it unpacks to more than the limit, which is {_RATIO} times the file's size or "
            f"{_UNPACKED >> 20} MB, and {_PART >> 20} MB for one sheet or column. Save it as CSV."
        )


def _workbook(stream: BinaryIO) -> list[Sheet]:
    openpyxl = _extra("openpyxl", "xlsx")

    def rows(sheet: Any) -> Iterator[Row]:
        sheet.reset_dimensions()  # Some writers state a wrong size.
        size = 0
        try:
            for number, values in enumerate(sheet.iter_rows(values_only=True), 1):
                cells = [text_of(value) for value in values]
                # Cells can share one long text, and gaps are filled with empty rows and cells.
                if (size := size + 50 + 4 * len(cells) + sum(map(len, cells))) > _UNPACKED:
                    _check_size(stream, size)
                yield number, cells
        except FileError:
            raise
        except Exception as error:  # The library has no exception class of its own.
            raise FileError(f"the workbook is damaged ({error}).") from error

    try:
        sizes = [part.file_size for part in ZipFile(stream).infolist()]
        _check_size(stream, sum(sizes), max(sizes))
        book = openpyxl.load_workbook(stream, read_only=True, data_only=True)
    except FileError:
        raise
    except Exception as error:
        raise FileError("a zip archive, but no xlsx workbook. Unpack it first.") from error
    return [partial(rows, sheet) for sheet in book.worksheets]


def _parquet(stream: BinaryIO) -> Iterator[Row]:
    arrow, parquet = _extra("pyarrow", "parquet"), _extra("pyarrow.parquet", "parquet")

    def texts(column: Any) -> list[str]:
        if arrow.types.is_dictionary(column.type):
            column = column.dictionary_decode()
        if arrow.types.is_timestamp(column.type):
            column = column.cast(arrow.timestamp("us", column.type.tz), safe=False)
        return [text_of(cell) for cell in column.to_pylist()]

    try:
        meta = parquet.read_metadata(stream)
        groups = [meta.row_group(n) for n in range(meta.num_row_groups)]
        chunks = [
            (g.column(n), meta.schema.column(n)) for g in groups for n in range(g.num_columns)
        ]
        sizes = [max(c.total_uncompressed_size, c.num_values * max(4, s.length)) for c, s in chunks]
        _check_size(stream, sum(sizes), max(sizes, default=0))
        # A text may be stored once for many rows. From a dictionary, it is measured before it is
        # copied. As a shared prefix it cannot be, so few such rows are read at a time.
        delta = {c.path_in_schema for c, _ in chunks if "DELTA_" in " ".join(c.encodings)}
        coded = {c.path_in_schema for c, _ in chunks if c.has_dictionary_page} - delta
        shared = [c.total_uncompressed_size for c, _ in chunks if "DELTA_BYTE_ARRAY" in c.encodings]
        file = parquet.ParquetFile(stream, read_dictionary=list(coded))
        yield 0, file.schema_arrow.names
        number, size, rows = 1, 0, min(5000, 1 + _PART // (1 + sum(shared)))
        for group in range(len(groups)):
            for batch in file.iter_batches(rows, [group]):
                own = sum(map(_unpacked_size, batch.columns))
                _check_size(stream, size := size + own, own)
                yield from enumerate(zip(*map(texts, batch.columns), strict=True), number)
                number += len(batch)
    except MemoryError:
        _check_size(stream, 0, _PART + 1)  # The footer has understated a size.
    except arrow.ArrowException as error:
        raise FileError(f"the Parquet data is damaged ({error}).") from error


def _unpacked_size(array: Any) -> int:
    types, compute = import_module("pyarrow").types, import_module("pyarrow.compute")
    if types.is_dictionary(array.type):
        lengths = compute.binary_length(array.dictionary).take(array.indices)
        return int(compute.sum(lengths).as_py() or 0)
    if types.is_struct(array.type):
        return sum(map(_unpacked_size, array.flatten()))
    return _unpacked_size(array.values) if types.is_nested(array.type) else int(array.nbytes)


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
