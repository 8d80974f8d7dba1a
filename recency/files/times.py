"""Times as people and programs write them."""

import re
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from datetime import UTC, datetime, timedelta, tzinfo
from decimal import Decimal
from functools import cache, lru_cache
from zoneinfo import ZoneInfo, available_timezones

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
_SERIAL = re.compile(r"([3-5]\d{4})([.,]\d+)?( .*)?", re.ASCII)  # From 1982 to 2064.
_FRACTION = re.compile(r"0[.,]\d+", re.ASCII)
_MIDNIGHT = re.compile(r"[T ]00:00(:00)?$")  # A workbook's dates have this time.
_CITIES = {
    "pacific": "los_angeles", "mountain": "denver", "central": "chicago", "eastern": "new_york",
    "atlantic": "halifax", "arizona": "phoenix", "alaska": "anchorage", "hawaii": "honolulu",
    "newfoundland": "st_johns", "saskatchewan": "regina", "indiana": "indianapolis",
    "edinburgh": "london", "osaka": "tokyo", "sapporo": "tokyo", "pst": "los_angeles",
    "pdt": "los_angeles", "mdt": "denver", "cdt": "chicago", "est": "new_york", "edt": "new_york",
}  # fmt: skip
_LATEST = clock.from_datetime(datetime(9999, 1, 1, tzinfo=UTC))


class TimeParser:
    def __init__(self, zone: tzinfo, date_order: Callable[[], str]) -> None:
        """``date_order`` is asked once, at the first date such as 01/02/2024."""
        self.zone = zone
        self.used_zone = False
        self._date_order = cache(date_order)

    def __call__(self, text: str, zone: tzinfo | None = None) -> int:
        """``zone`` is the line's own, if it names one."""
        try:
            if text[4:5] != "-" and _NUMBER.fullmatch(text) and not _COMPACT.fullmatch(text):
                at = _since_epoch(int(text) if text.isdigit() else Decimal(text.replace(",", ".")))
            else:
                moment = self._moment(text)
                if moment.tzinfo is None:
                    moment = datetime.combine(moment, moment.time(), zone or self.zone)
                    self.used_zone |= zone is None
                at = (moment - _EPOCH) // _MICROSECOND
        except (ValueError, ArithmeticError, parser.UnknownTimezoneWarning):
            at = -1
        if not 0 <= at < _LATEST:
            reason = (
                f"{text[:60]!r} is no date and time since 1970" if text else "the time is empty"
            )
            raise ValueError(reason)
        return at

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


class RowTimes(TimeParser):
    """Reads the times of one file's rows, and keeps what the user should be told of them."""

    def __init__(self, zone: tzinfo, date_order: Callable[[], str]) -> None:
        super().__init__(zone, date_order)
        self._serial = self._unknown_zone = ""

    def of(self, row: Mapping[str, str]) -> int:
        text = date = row.get("timestamp", "")
        if text[4:5] != "-" and (date := from_serial(text)) != text:
            self._serial = self._serial or f"{text!r} is {date}"
        zone = None
        if (name := row.get("zone")) and not (zone := zone_of(name)):
            self._unknown_zone = name
        return self(with_time(date, row["time"]) if "time" in row else date, zone)

    def notes(self) -> Iterator[str]:
        if self._serial:
            yield f"Numbers are read as a spreadsheet's dates: {self._serial}."
        if self.used_zone:
            yield f"Times without a zone are read as {self.zone}, the project's."
            if self._unknown_zone:
                yield f"So are those in an unknown zone, such as {self._unknown_zone[:40]!r}."


def _since_epoch(number: int | Decimal) -> int:
    """Seconds, milliseconds, microseconds or nanoseconds: whichever falls after 1973."""
    if number < 10**8:
        raise ValueError  # More likely a row number.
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


def from_serial(text: str) -> str:
    """A spreadsheet's count of days as a date. Any other text stays."""
    if not (match := _SERIAL.fullmatch(text)):
        return text
    seconds = round(float((match[2] or "0").replace(",", ".")) * 86_400)
    moment = datetime(1899, 12, 30) + timedelta(int(match[1]), seconds)
    return date_of(str(moment)) + (match[3] or "")


def date_of(text: str) -> str:
    return _MIDNIGHT.sub("", text)


def with_time(date: str, time: str) -> str:
    """A date and a time of day from two columns. A spreadsheet has the time as part of a day."""
    if _FRACTION.fullmatch(time):
        time = str(timedelta(seconds=min(round(float(time.replace(",", ".")) * 86_400), 86_399)))
    return f"{date_of(date)} {time}" if date and time and ":" not in date_of(date) else date


@lru_cache(maxsize=100)
def zone_of(name: str) -> tzinfo | None:
    """From ``Europe/Paris``, ``Paris``, ``Pacific Time (US & Canada)`` or ``UTC+01:00``."""
    with suppress(ValueError):
        hours = re.sub(r"^(?:UTC|GMT)? ?([+-])(\d\d?)", lambda m: f"{m[1]}{m[2]:0>2}", name)
        return datetime.fromisoformat(f"2000-01-01T00:00:00{hours}").tzinfo
    place = re.sub(r"^\(.*?\) |( standard| daylight)? time.*| \(.*", "", name.lower())
    place = _CITIES.get(place, place.replace(" ", "_"))
    known = sorted(z for z in available_timezones() if f"/{z.lower()}".endswith(f"/{place}"))
    return ZoneInfo(known[0]) if known else None


def date_order_of(times: Iterable[tuple[int, str]], given: str | None, usual: str) -> str:
    """The order of day and month, by the first date in the file that proves it."""
    unclear = against = None
    for number, text in times:
        if match := _YEAR_LAST.fullmatch(text):
            first, second = int(match[1]), int(match[3])
            if (first > 12) != (second > 12):
                if given in (None, order := DATE_ORDERS[second > 12]):
                    return order
                against = against or f"line {number}: {text!r} is {order}"
            elif first != second:
                unclear = unclear or (number, text, match[2])
    if against:
        raise FileError(f"{against}, and no date is {given}. Give --date-order {order}.")
    if unclear and unclear[2] != "." and not (given or usual):  # Dots never have the month first.
        raise FileError(
            f"line {unclear[0]}: {unclear[1]!r} could be day first or month first, and no date in "
            "the file settles it. Give --date-order day-first or --date-order month-first."
        )
    return given or usual or DATE_ORDERS[0]
