"""Which of a file's columns hold what: by their headings first, and then by their values."""

import re
import shlex
from collections.abc import Callable, Collection, Sequence
from itertools import pairwise

from recency.files.columns import Chosen, Column, choose, heading
from recency.files.shapes import HEADINGS, OURS, Shape, shape_of
from recency.files.source import FileError
from recency.files.tabular import Table

CountProducts = Callable[[Collection[str]], int]
"""How many of these keys are the shop's products."""

TIME_OF_DAY = re.compile(r"\d\d?:\d\d(:\d\d([.,]\d+)?)? ?([AaPp]\.?[Mm]\.?)? ?(Z|UTC|[+-][\d:]+)?")

_SAMPLE = 1000
_MIDNIGHT = re.compile(r"[T ]00:00(:00)?$")  # A workbook's dates have this time.


def wanted_columns(headings: Sequence[str], chosen: Chosen, has_kind: bool) -> list[Column]:
    shape = shape_of(headings)
    required = {"timestamp", "item"} if has_kind or shape.kind else {"timestamp", "item", "kind"}
    columns = []
    for name in {**HEADINGS, **shape.headings}:
        usual = [alias for alias in HEADINGS.get(name, ()) if alias not in shape.unread]
        aliases = *shape.headings.get(name, ()), *usual
        columns.append(Column(name, aliases, name in required, verbatim=shape is OURS))
    columns = choose(columns, chosen)
    visitor, *others = next(c.chosen for c in columns if c.name == "visitor") or [""]
    if others:  # They stand in for a placeholder as well as for an empty cell.
        columns = choose(columns, {"visitor": visitor, "visit": others})
    return columns


def settle_columns(table: Table, shape: Shape, count_products: CountProducts | None) -> None:
    """Decide what headings alone cannot."""
    columns = {column.name: column for column in table.columns}
    _settle_time(table, columns)
    _settle_item(table, columns, shape, count_products)
    table.columns = list(columns.values())


def date_of(text: str) -> str:
    return _MIDNIGHT.sub("", text)


def _settle_time(table: Table, columns: dict[str, Column]) -> None:
    """Keep the ``time`` only where it is the time of day to a date in another column."""
    stamp, time = columns["timestamp"], columns.pop("time")
    places = time.places(table.headings)
    if not (places and any(map(TIME_OF_DAY.fullmatch, _sample(table, time)))):
        return
    if stamp.places(table.headings) == places:
        others = [name for name in stamp.aliases if heading(name) != table.headings[places[0]]]
        stamp = Column("timestamp", others)
        if not stamp.places(table.headings):
            raise FileError(
                f"{table.header[places[0]]!r} holds only times of day. Name the column of dates "
                "with --column timestamp=HEADING."
            )
    if any(":" not in date_of(t) and not re.match(r"\d{9}", t) for t in _sample(table, stamp)):
        columns |= {"timestamp": stamp, "time": time}


def _settle_item(
    table: Table, columns: dict[str, Column], shape: Shape, count_products: CountProducts | None
) -> None:
    """Of several columns that could name the product, take the one that the catalogue knows."""
    item = columns["item"]
    usual = dict.fromkeys(map(heading, (item.name, *item.aliases)))
    names = [name for name in usual if name in table.headings]
    if len(names) < 2:
        return
    if item.chosen:
        best = table.headings[item.places(table.headings)[0]]
    elif (best := _best_item(table, names, columns["order"], shape, count_products)) != names[0]:
        columns["item"] = Column("item", [best], chosen=[best] if names[0] == "item" else ())
    if best in names[1:]:  # An earlier import may have taken one of the others.
        others = (Column(f"{name}:item", [name]) for name in names if name != best)
        columns |= {column.name: column for column in others}


def _best_item(
    table: Table, names: list[str], order: Column, shape: Shape, count: CountProducts | None
) -> str:
    samples = {name: _sample(table, Column(name)) for name in names}
    first = samples[names[0]]
    numbered = (names[0], len(first)) == ("itemid", len(set(first))) and (
        shape.numbers_lines or bool(order.places(table.headings) and _counts_lines(samples))
    )
    filled = [name for name in names[numbered:] if samples[name]] or names[numbered:]
    keys = {name: set(samples[name]) for name in filled}
    shares = {name: count(own) / len(own) if count and own else 0 for name, own in keys.items()}
    best = filled[0] if shares[filled[0]] >= 0.5 else max(filled, key=shares.__getitem__)
    if numbered and len(filled) > 1 and not shares[best]:
        lines, *others = (table.header[table.headings.index(n)] for n in ("itemid", *filled))
        options = " or ".join(f"--column item={shlex.quote(name.strip())}" for name in others)
        raise FileError(
            f"{lines!r} seems to number the lines, and no catalogue tells which other column "
            f"holds your products' keys. Which is it? Give {options}."
        )
    return best


def _counts_lines(samples: dict[str, list[str]]) -> bool:
    """Whether ``item_id`` only ever rises, while another column's products come again."""
    own = samples["itemid"]
    return (
        all(text.isdecimal() and len(text) < 20 for text in own)
        and all(int(one) < int(other) for one, other in pairwise(own))
        and any(len(set(keys)) < len(keys) for keys in samples.values())
    )


def _sample(table: Table, column: Column) -> list[str]:
    """The column's first values that are not empty."""
    values: list[str] = []
    rows = 0
    for block in table.blocks([column]):
        values += filter(None, block[column.name])
        if len(values) >= _SAMPLE or (rows := rows + len(block.numbers)) > 20 * _SAMPLE:
            break
    return values
