"""Numbers and money as shops write them: either decimal mark, a currency, any negative form."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator
from decimal import Decimal, InvalidOperation
from functools import cached_property, lru_cache
from typing import NamedTuple
from unicodedata import normalize

from babel.numbers import get_currency_precision

from recency.core.money import from_units
from recency.files.currencies import currencies_of, split_heading
from recency.files.shapes import MONEY, PLACEHOLDERS
from recency.files.tabular import Table

EITHER_WAY = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_GROUPED = {
    mark: re.compile(rf"[+-]?\d{{1,3}}([\{other}\s']\d{{2,3}})*[\{other}\s']\d{{3}}(\{mark}\d*)?")
    for mark, other in (".,", ",.")
}
_PLAIN = str.maketrans(
    "\u2212\u2010\u2012\u2013\u2014▲△\u2019\u2018\u02bc\u066c\u066b",
    "-------''''.",
    '\u200b\u200e\u200f\u061c\u202a\u202b\u202c="',
)
# A point after a letter belongs to the currency, as in Rs.499. "12,-" and "499/-" are whole sums.
_AMOUNT = re.compile(
    r"(\D*?)((?:\d[\d.,' ]*|(?<![^\W\d])[.,]\d*)?\d(?:[eE][+-]?\d{1,2})?)(?: ?[.,:/]-+)?(\D*)"
)
_SHEET_ERROR = re.compile("#|Err:")  # Such as #DIV/0!, which has a digit.
_NEGATIVE = re.compile(r"-|\([^)]*#|\bCR$")
_SCALE = re.compile("[cp¢%万千]|(?i:[km]|mio|mil|[mb]n|ct|cents?|pence|lakhs?)")
"""Beside such a sign, the number is not in whole units of the currency."""
_CENTS = re.compile(r"(?:(?i:[\W_](?:cents?|pence|minor(?:[ _]units?)?))|[a-z]Cents)\W*$")


class Amount(NamedTuple):
    digits: str
    sign: str
    """What stands around the number, such as a currency or a unit."""
    is_negative: bool


def split_amount(text: str) -> Amount | None:
    plain = re.sub(r"(\d)€(\d\d)$", r"\1,\2€", normalize("NFKC", text).translate(_PLAIN))
    plain = re.sub("^<(.*)>$", r"(\1)", plain)
    if _SHEET_ERROR.match(plain) or not (match := _AMOUNT.fullmatch(plain[:100])):
        return None
    sign = re.sub(r"\b[CD]R$|[-+()\[\]'.\s]", "", match[1] + match[3])
    return Amount(match[2], sign, bool(_NEGATIVE.search(f"{match[1]}#{match[3]}")))


def decimal_mark(numbers: Iterable[str]) -> str:
    """The mark that the first clear number proves, if there is one."""
    for text in numbers:
        if (marks := re.findall("[.,]", text)) and not EITHER_WAY.fullmatch(text):
            # The last mark is the decimal one, unless it repeats as a thousands separator does.
            return str(marks[-1]) if marks.count(marks[-1]) == 1 else ".,"[marks[-1] == "."]
    return ""


def parse_number(text: str, decimal: str) -> Decimal | None:
    """None for anything but a finite number with this decimal mark."""
    plain = text.replace("\N{MINUS SIGN}", "-").strip()
    if _GROUPED[decimal].fullmatch(plain):
        plain = re.sub(rf"[^\d+\-\{decimal}]", "", plain)
    if decimal == "," and "." in plain:
        return None
    try:
        number = Decimal(plain.replace(decimal, "."))
    except InvalidOperation:
        return None
    return number if number.is_finite() else None


def money_text(units: int, currency: str) -> str:
    amount = from_units(units)
    rounded = round(amount, get_currency_precision(currency))
    return f"{rounded if rounded == amount else amount:,} {currency}".strip()


class Amounts:
    """Reads one file's quantities and money, and notes what it had to guess or could not read."""

    def __init__(self, table: Table, decimal: str, given: str, usual: str) -> None:
        """``given`` is the currency that the user named, and ``usual`` the recommender's."""
        self.table, self.decimal, self.given, self.currency = table, decimal, given, given or usual
        self._in_heading = {name: split_heading(table.heading_of(name))[1] for name in MONEY}
        self._in_cents = {name for name in MONEY if _CENTS.search(table.heading_of(name))}
        self._guesses: dict[str, str] = {}
        self._unread: Counter[str] = Counter()
        self._examples: dict[str, str] = {}
        self._parsed = lru_cache(maxsize=20_000)(self._parse)

    def read(self, name: str, text: str, named: str = "") -> tuple[Decimal | None, str]:
        """A cell's number and currency. ``named`` is the line's cell for the currency."""
        number, currency = self._parsed(text, self._named(name, named))
        if number is None and text.lower() not in PLACEHOLDERS:
            self._unread[name] += 1
            self._examples.setdefault(name, f"{text} {named}".strip())
        if number and name in self._in_cents:
            number = number.scaleb(-get_currency_precision(currency or self.currency))
        return number, currency

    def number(self, amount: Amount, currency: str, mark: str = "") -> Decimal | None:
        """An amount's value. ``mark`` is the decimal mark of its column, if that is known."""
        if not EITHER_WAY.fullmatch(amount.digits):
            mark = decimal_mark([amount.digits]) or "."
        number = parse_number(amount.digits, mark or self._mark(amount, currency))
        return -number if number and amount.is_negative else number

    def notes(self) -> Iterator[str]:
        for name, count in self._unread.items():
            yield (
                f"The {name.replace('_', ' ')} is left empty on {count:,} of the lines, where it "
                f"is no clear amount, such as {self._examples[name][:40]!r}."
            )
        for name in sorted(self._in_cents):
            yield f"{self.table.heading_of(name)!r} is read in the currency's smallest unit."
        yield from self._guesses.values()

    def _parse(self, text: str, named: str | None) -> tuple[Decimal | None, str]:
        if not (amount := split_amount(text)):
            return None, ""
        if (currency := "" if named is None else self._currency_of(amount.sign, named)) is None:
            return None, ""
        number = self.number(amount, currency if named is None else currency or self.currency)
        if number is None or abs(number) >= (2**31 if named is None else 10**12):
            return None, ""
        return number, currency

    def _named(self, name: str, cell: str) -> str | None:
        """What names the currency of a cell in this column. None if it holds no money."""
        if (sign := self._in_heading.get(name)) is None:
            return None
        return sign if sign and not (cell and currencies_of(sign)[1:]) else cell

    def _currency_of(self, sign: str, named: str) -> str | None:
        """None where nothing tells the currency, or the sign contradicts the line's."""
        named, own = "" if named.lower() in PLACEHOLDERS else named, currencies_of(sign)
        if _SCALE.fullmatch(sign):
            return None
        if not (sign or named):
            return self.given
        if not (codes := currencies_of(named) if named else own or currencies_of(self.given)):
            remedy = f"give {'--column currency=none and ' if named else ''}--currency CODE"
            self._guesses.setdefault("", f"If {(named or sign)[:40]!r} is a currency, {remedy}.")
            return None
        if len(own) == 1 and own[0] not in codes:
            return None
        code = self.currency if self.currency in codes else codes[0]
        if len(codes) > 1 and code != self.currency:
            self._guesses.setdefault(
                code,
                f"{named or sign!r} is read as {code}. If it is another currency, name that "
                "with --currency CODE.",
            )
        elif sign and not own:
            self._guesses.setdefault(code, f"Amounts with {sign!r} are read as {code}.")
        return code

    def _mark(self, amount: Amount, currency: str) -> str:
        """For a number such as 1,234: by the file's other numbers, or else by its currency."""
        if self.decimal:
            return self.decimal
        decimals = get_currency_precision(currency) if currency else None
        anywhere = decimals != 0 and not amount.sign and next(iter(self._proven.values()), "")
        if proven := self._proven.get(currency) or anywhere:
            return proven
        own, other = ".," if "." in amount.digits else ",."
        is_fraction = decimals == 3 or (
            own == "." and (decimals is None or (decimals > 0 and self.table.has_numbers))
        )
        mark, instead = (own, other) if is_fraction else (other, own)
        self._guesses.setdefault(
            own + mark,
            f"{amount.digits!r} is read as {parse_number(amount.digits, mark)}"
            f"{f', as {currency} has {decimals} decimals' if currency else ''}. If that is wrong, "
            f"give --decimal {instead} instead.",
        )
        return mark

    @cached_property
    def _proven(self) -> dict[str, str]:
        """For each currency, the decimal mark of its first clear amount."""
        marks: dict[str, str] = {}
        split = lru_cache(maxsize=20_000)(split_amount)
        with self.table.ahead("currency", "quantity", *MONEY) as records:
            for _, record, _ in records:
                cell = record.pop("currency", "")
                for name, text in record.items():
                    if (amount := split(text)) and (mark := decimal_mark([amount.digits])):
                        if (named := self._named(name, cell)) is None:
                            marks.setdefault("", mark)
                        else:
                            currency = self._currency_of(amount.sign, named)
                            marks.setdefault(currency or self.currency, mark)
        return marks
