"""Times as people and programs write them."""

import re
import warnings
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from datetime import UTC, datetime, timedelta, tzinfo
from decimal import Decimal
from functools import cache
from itertools import repeat
from operator import floordiv, itemgetter, sub

from dateutil import parser

from recency.core import clock
from recency.files.source import FileError

DATE_ORDERS = ("day-first", "month-first")

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_MICROSECOND = timedelta(microseconds=1)
_NUMBER = re.compile(r"\d{1,19}([.,]\d+)?", re.ASCII)
_COMPACT = re.compile(r"(19|20)\d\d[01]\d[0-3]\d(\d{6})?")
_YEAR_LAST = re.compile(r"(\d\d?)([/.-]) ?(\d\d?)\2 ?(\d{4}|\d\d)(?!\d)[,T ]*(.*)")
_TIME_OF_DAY = re.compile(r"(\d\d?):(\d\d)(?::(\d\d))?")
_LATEST = clock.from_datetime(datetime(9999, 1, 1, tzinfo=UTC))


class TimeParser:
    def __init__(self, zone: tzinfo, date_order: Callable[[], str]) -> None:
        """``date_order`` is asked once, at the first date such as 01/02/2024."""
        self.zone = zone
        self.used_zone = False
        self._date_order = cache(date_order)

    def __call__(self, text: str) -> int:
        try:
            if text[4:5] != "-" and _NUMBER.fullmatch(text) and not _COMPACT.fullmatch(text):
                at = _since_epoch(int(text) if text.isdigit() else Decimal(text.replace(",", ".")))
            else:
                moment = self._moment(text)
                if moment.tzinfo is None:
                    moment = datetime.combine(moment, moment.time(), self.zone)
                    self.used_zone = True
                at = (moment - _EPOCH) // _MICROSECOND
        except (ValueError, ArithmeticError, parser.UnknownTimezoneWarning):
            at = -1
        if not 0 <= at < _LATEST:
            reason = (
                f"{text[:60]!r} is no date and time since 1970" if text else "the time is empty"
            )
            raise ValueError(reason)
        return at

    def many(self, texts: Sequence[str]) -> list[int]:
        """The same as a call for each, but with no Python loop for ISO times that have a zone."""
        if set(map(itemgetter(slice(4, 5)), texts)) == {"-"}:
            with suppress(ValueError, TypeError):  # A time without a zone cannot be subtracted.
                spans = map(sub, map(datetime.fromisoformat, texts), repeat(_EPOCH))
                times = list(map(floordiv, spans, repeat(_MICROSECOND)))
                if min(times) >= 0 and max(times) < _LATEST:
                    return times
        at = {text: self(text) for text in set(texts)}  # The lines of an order share theirs.
        return list(map(at.__getitem__, texts))

    def _moment(self, text: str) -> datetime:
        if text[4:5] == "-":
            try:
                return datetime.fromisoformat(text.replace(" UTC", "Z"))
            except ValueError:
                pass
        if match := _YEAR_LAST.fullmatch(text):
            day, month, year, rest = int(match[1]), int(match[3]), int(match[4]), match[5]
            if day != month and self._date_order() == "month-first":
                day, month = month, day
            if year < 100:
                year += 2000 if year < 70 else 1900
            if time := _TIME_OF_DAY.fullmatch(rest):
                return datetime(year, month, day, int(time[1]), int(time[2]), int(time[3] or 0))
            text = f"{datetime(year, month, day):%Y-%m-%d} {rest}"
        return _spelled_out(text)


def _since_epoch(number: int | Decimal) -> int:
    """Seconds, milliseconds, microseconds or nanoseconds: whichever falls after 1973."""
    if number < 10**8:
        raise ValueError  # More likely a row number, or a spreadsheet's count of days.
    while number < 10**14:
        number *= 1000
    return int(number if number < 10**17 else number // 1000)


def _spelled_out(text: str) -> datetime:
    # dateutil reads GMT+1 as POSIX does, an hour west; and makes do with almost any three numbers.
    text = re.sub(r"(?:GMT|UTC)(?=[+-]\d)", "", text)
    if len(text) > 80 or not re.match(r"\d{4}|.*[A-Za-z]{3}", text):
        raise ValueError
    with warnings.catch_warnings():
        warnings.simplefilter("error", parser.UnknownTimezoneWarning)
        one, other = (parser.parse(text, default=datetime(n, n, n)) for n in (1, 3))
    if one != other:
        raise ValueError  # A part of the date came from the default.
    return one


def date_order_of(times: Iterable[tuple[int, str]]) -> str:
    """The order that some date in the file proves, given each line's number and time."""
    unclear = None
    for number, text in times:
        if match := _YEAR_LAST.fullmatch(text):
            first, second = int(match[1]), int(match[3])
            if (first > 12) != (second > 12):
                return DATE_ORDERS[second > 12]
            if first != second:
                unclear = unclear or (number, text, match[2])
    if unclear and unclear[2] != ".":  # Nobody puts the month first between dots.
        raise FileError(
            f"line {unclear[0]}: {unclear[1]!r} could be day first or month first, and no date in "
            "the file settles it. Give --date-order day-first or --date-order month-first."
        )
    return DATE_ORDERS[0]
