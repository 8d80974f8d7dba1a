"""Another recommender's lists: ``anchor,item,score``."""

import re
from collections.abc import Iterable, Mapping, Sequence
from math import isfinite

from recency.files.keys import ANCHOR_HEADINGS, ITEM_HEADINGS, parse_key
from recency.files.source import FileError, FileName, label_of
from recency.files.tabular import Column, open_table

_EITHER_WAY = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_GROUPED = {
    mark: re.compile(rf"[+-]?\d{{1,3}}([\{other}\s']\d{{3}})+(\{mark}\d*)?")
    for mark, other in (".,", ",.")
}


def read_scores(
    name: FileName,
    *,
    distances: bool = False,
    columns: Mapping[str, str | Sequence[str]] | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> tuple[dict[str, dict[str, float]], list[str]]:
    """Each anchor's scores by item, and notes for the user. A repeated pair keeps its best."""
    numbers = ("distance",) if distances else ("similarity", "probability", "weight")
    wanted = [
        Column("anchor", ANCHOR_HEADINGS),
        Column("item", ("recommended", "recommended_item", "related_item", *ITEM_HEADINGS)),
        Column("score", numbers),
    ]
    lists: dict[str, dict[str, float]] = {}
    best = min if distances else max
    with open_table(name, wanted, chosen=columns, encoding=encoding) as table:
        with table.column(2) as texts:
            decimal = decimal or _decimal_mark(texts)
        for number, cells in table.rows():
            try:
                anchor, item = parse_key("anchor", cells[0]), parse_key("item", cells[1])
                if not (anchor and item):
                    raise ValueError(f"the {'item' if anchor else 'anchor'} is empty")
                score = _number(cells[2], decimal)
                if distances and score < 0:
                    raise ValueError("a distance cannot be negative")
            except ValueError as error:
                raise FileError(f"line {number}: {error}.") from None
            if item != anchor:
                scores = lists.setdefault(anchor, {})
                scores[item] = best(score, scores.get(item, score))
        return lists, [f"{label_of(name)}: {note}" for note in table.notes]


def _decimal_mark(scores: Iterable[tuple[int, str]]) -> str:
    unclear = None
    for number, text in scores:
        marks = [character for character in text if character in ".,"]
        if _EITHER_WAY.fullmatch(text):
            if marks == [","]:
                unclear = unclear or (number, text)
        elif marks:
            # The last mark is the decimal one, unless it repeats as a thousands separator does.
            return marks[-1] if marks.count(marks[-1]) == 1 else ".,"[marks[-1] == "."]
    if unclear:
        raise FileError(
            f"line {unclear[0]}: the comma in {unclear[1]!r} could mark decimals or thousands. "
            "Give --decimal , or --decimal ."
        )
    return "."


def _number(text: str, decimal: str) -> float:
    plain = text.replace("\N{MINUS SIGN}", "-").removesuffix("%").strip()
    if _GROUPED[decimal].fullmatch(plain):
        plain = re.sub(rf"[^\d+\-\{decimal}]", "", plain)
    try:
        if decimal == "," and "." in plain:
            raise ValueError
        value = float(plain.replace(decimal, "."))
        if not isfinite(value):
            raise ValueError
    except ValueError:
        raise ValueError(
            f"the score {text[:40]!r} is no finite number with {decimal!r} as its decimal mark"
        ) from None
    return value / 100 if text.endswith("%") else value
