"""Opening a file: standard input, gzip, and the encoding of text."""

import codecs
import gzip
import io
import os
import re
import shutil
import sys
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from tempfile import TemporaryFile
from typing import BinaryIO, cast

from charset_normalizer import from_bytes

from recency.core.errors import RecencyError

MAX_LINE_LENGTH = 100_000

FileName = str | os.PathLike[str]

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


class FileError(RecencyError):
    """A file cannot be read. ``open_source`` adds its name to the message."""


@contextmanager
def open_source(name: FileName) -> Iterator[BinaryIO]:
    """The file's bytes, unzipped and seekable. ``-`` is standard input."""
    label = label_of(name)
    try:
        with ExitStack() as stack:
            stream = sys.stdin.buffer if name == "-" else stack.enter_context(Path(name).open("rb"))
            if name == "-" or not stream.seekable():
                copy = stack.enter_context(TemporaryFile())
                shutil.copyfileobj(stream, copy)
                stream = cast(BinaryIO, copy)
            if head(stream, 2) == b"\x1f\x8b":
                stream = cast(BinaryIO, stack.enter_context(gzip.GzipFile(fileobj=stream)))
            yield stream
    except FileError as error:
        raise RecencyError(f"{label}: {error}") from error
    except (EOFError, zlib.error, gzip.BadGzipFile) as error:
        raise RecencyError(f"{label}: the gzip data is damaged or cut short.") from error
    except OSError as error:
        raise RecencyError(f"{label}: {error.strerror or error}.") from error


def label_of(name: FileName) -> str:
    return "standard input" if name == "-" else os.fspath(name)


def head(stream: BinaryIO, size: int) -> bytes:
    stream.seek(0)
    data = stream.read(size)
    stream.seek(0)
    return data


def detect_encoding(stream: BinaryIO, given: str | None) -> tuple[str, bool]:
    """The encoding, and whether it is a guess."""
    start = head(stream, 200)
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding, False
    if given:
        try:
            io.TextIOWrapper(io.BytesIO(), given)
        except LookupError:
            raise FileError(f"there is no encoding named {given!r}.") from None
        return given, False
    even, odd = start[::2].count(0), start[1::2].count(0)
    if abs(even - odd) > len(start) / 4:
        return ("utf-16-be" if even > odd else "utf-16-le"), False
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


def lines_of(stream: BinaryIO, encoding: str) -> Iterator[list[str]]:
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
