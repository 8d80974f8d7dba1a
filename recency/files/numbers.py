"""Numbers with either decimal mark, and with or without thousands separators."""

import re
from collections.abc import Iterable
from decimal import Decimal, InvalidOperation

EITHER_WAY = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_GROUPED = {
    mark: re.compile(rf"[+-]?\d{{1,3}}([\{other}\s']\d{{2,3}})*[\{other}\s']\d{{3}}(\{mark}\d*)?")
    for mark, other in (".,", ",.")
}


def decimal_mark(numbers: Iterable[tuple[int, str]]) -> tuple[str, tuple[int, str] | None]:
    """The mark that some line proves. Failing that a point, and the first line left in doubt."""
    unclear = None
    for line, text in numbers:
        marks = [character for character in text if character in ".,"]
        if EITHER_WAY.fullmatch(text):
            if marks == [","]:
                unclear = unclear or (line, text)
        elif marks:
            # The last mark is the decimal one, unless it repeats as a thousands separator does.
            return marks[-1] if marks.count(marks[-1]) == 1 else ".,"[marks[-1] == "."], None
    return ".", unclear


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
