"""Rows that a report adds to its data: totals, and the units under the header."""

import re
from collections.abc import Sequence

from recency.files.tabular import Block

_TOTAL = re.compile(
    r"(?i)\W*((grand|sub|report)\W?)?(totals?|sum|summe|gesamt|totaal|totale|итого|合计|合計)"
    r"(\W*| ?[(:].*| (for|of) .*| \w+:?)"
)
_UNIT = re.compile(
    r"(?i)[(\[].*[)\]]|.*(yy|dd\W|hh:|iso\W?8601).*"
    r"|(utc|gmt|local|date|time|datetime|timestamp|unix|epoch|string|text|int|integer|long|float"
    r"|(milli|micro)?seconds|sec|ms|s)\b.*"
)


def summary_rows(block: Block, is_first: bool) -> list[bool]:
    """Empty where there is none. Only a row with no date can be one."""
    times = block["timestamp"]
    if min(times)[:1].isdigit() and max(times)[:1].isdigit():
        return []
    keys = zip(times, block["item"], block["order"], block["visitor"], strict=True)
    return [
        _is_total(cells, *own) or (is_first and row == 0 and _is_units(*own))
        for row, (cells, own) in enumerate(zip(block.rows, keys, strict=True))
    ]


def _is_total(cells: Sequence[str], time: str, item: str, order: str, visitor: str) -> bool:
    if time:
        return bool(_TOTAL.fullmatch(time))
    if not (item or order or visitor):
        return True
    # An order's later lines may have no date either, and a product may be called "Total Care".
    label = next(filter(None, map(str.strip, cells)))
    return bool(_TOTAL.fullmatch(label)) and (not item or item == label)


def _is_units(time: str, item: str, *_: str) -> bool:
    return bool(_UNIT.fullmatch(time[:60])) and not re.search(r"\d", item)
