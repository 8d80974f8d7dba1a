"""Records that hold several products, unpacked into a row for each."""

import json
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import islice
from typing import Any, NamedTuple

from recency.files.columns import Chosen, heading, headings_of
from recency.files.keys import ITEM_HEADINGS, are_counted, counted_keys, is_compound
from recency.files.shapes import HEADINGS
from recency.files.source import (
    BrokenRow,
    Header,
    Nested,
    Part,
    Renamed,
    Row,
    Sheet,
    as_written,
    text_of,
)

Record = dict[str, Any]

_ITEMS = set(map(heading, ("item", *ITEM_HEADINGS)))
_LISTS = {"items", "lineitems", "orderitems", "orderlines", "lines", "products", "events"}
_KEY_LISTS = {"items", "products", "skus", "itemids", "productids"}
_QUANTITIES = set(map(heading, ("quantity", *HEADINGS["quantity"])))
_HOLDERS = {"ecommerce", "properties", "params", "data", "payload"}
"""Records whose fields count as those of the event itself."""
_NUMBERED = re.compile(r"(lineitem|orderitem|productitem|item|product|sku)(\d+)([a-z]*)")
_RENAMED = {"id": "items.id", "total": "line_total", "name": "items.name"}
"""In a product, these words mean something else than they do in the record around it."""
_NO_PRODUCT = "{!r:.60} is neither a key nor of the form sku:A1|quantity:2"
_HEADER_WITHIN = 50
_DECODER = json.JSONDecoder(parse_int=str, parse_float=str)


class _Row(NamedTuple):
    cells: dict[str, str]
    shared: int = 0
    is_first: bool = True


class Unpacker:
    def __init__(self, chosen: Chosen) -> None:
        self.chosen = set(map(heading, headings_of(chosen, "item")))
        times = headings_of(chosen, "timestamp") or ("timestamp", *HEADINGS["timestamp"])
        self.times = set(map(heading, times))
        self.items = _ITEMS | self.chosen
        self.lists = self.items | _LISTS | _KEY_LISTS

    def rows(self, sheet: Sheet) -> Iterator[Row]:
        counted, names = self._counted_columns(sheet), None
        for line, header, cells in self._records(sheet):
            try:
                if type(cells) is BrokenRow:
                    raise ValueError(cells[0])
                for row in list(self._unpacked(_gathered(_record(header, cells, counted)))):
                    if names != list(row.cells):
                        yield line, (names := Header(row.cells))
                    part = Part(row.cells.values())
                    part.shared, part.is_first = row.shared, row.is_first
                    yield line, part
            except (ValueError, RecursionError) as error:
                yield line, BrokenRow([str(error)])

    def _records(self, sheet: Sheet) -> Iterator[tuple[int, list[str], Sequence[str]]]:
        """Each row with its line's number and its header."""
        header: list[str] = []
        for line, cells in sheet():
            if type(cells) is BrokenRow:
                yield line, [], cells
            elif type(cells) is Header or not header:
                if type(cells) is Header or not self.times.isdisjoint(map(heading, cells)):
                    header = [cell.strip() for cell in cells]
                elif line > _HEADER_WITHIN:
                    return
            elif list(cells) != header and "".join(cells).strip():
                yield line, header, cells

    def _counted_columns(self, sheet: Sheet) -> set[str]:
        """The headings over cells such as ``1 x Mug, 2 x Jug``."""
        first = islice(self._records(sheet), _HEADER_WITHIN)
        records = [dict(zip(header, cells, strict=False)) for _, header, cells in first]
        names = {name for record in records for name in record if heading(name) in self.lists}
        return {name for name in names if are_counted(one.get(name, "") for one in records)}

    def _unpacked(self, record: Record) -> Iterator[_Row]:
        own: dict[str, str] = {}
        lists: list[tuple[str, list[Any]]] = []
        self._flatten(record, "", own, lists)
        if not lists or any(text and heading(name) in self.items for name, text in own.items()):
            yield _Row(own)
            return
        name, elements = min(lists, key=lambda found: heading(found[0]) not in self.lists)
        if heading(name) == "lineitems" and "id" in own:
            own.setdefault("order_id", own["id"])
        taken = {heading(field) for field, text in own.items() if text} - {"quantity", "price"}
        key = Renamed.of(name if heading(name) in self.chosen else "item", name)
        for number, element in enumerate(elements):
            product = _product(element, key)
            for row in self._unpacked({_RENAMED.get(heading(f), f): v for f, v in product.items()}):
                inner = {f: text for f, text in row.cells.items() if heading(f) not in taken}
                fields = set(map(heading, inner))
                outer = {f: text for f, text in own.items() if heading(f) not in fields}
                if row.shared:
                    yield _Row(outer | inner, len(outer) + row.shared, row.is_first)
                else:
                    is_part = len(elements) > 1 or not fields.isdisjoint(_QUANTITIES)
                    yield _Row(outer | inner, len(outer) * is_part, not number)

    def _flatten(
        self, record: Record, prefix: str, own: dict[str, str], lists: list[tuple[str, list[Any]]]
    ) -> None:
        for field, value in record.items():
            name = heading(field)
            is_one_key = type(field) is Renamed
            if isinstance(value, str) and not (prefix or is_one_key) and name in self.lists:
                value = _split(name, value) or value
            if isinstance(value, dict):
                self._flatten(
                    value, prefix if name in _HOLDERS else f"{prefix}{field}.", own, lists
                )
            elif not isinstance(value, list):
                path = prefix + field if prefix else field  # It may be ``Renamed``.
                own[path] = own.get(path) or text_of(value)
            elif value and (name in self.lists or self._is_product(value[0])):
                lists.append((field, value))

    def _is_product(self, value: Any) -> bool:
        return isinstance(value, dict) and not self.items.isdisjoint(map(heading, value))


class _Counted(NamedTuple):
    key: str
    quantity: str


def _record(header: Sequence[str], cells: Sequence[str], counted: set[str]) -> Record:
    if "".join(cells[len(header) :]).strip():
        raise ValueError(f"{len(cells)} cells under {len(header)} headings")
    record = dict(zip(header, map(_value, cells), strict=False))
    for name in counted:
        if isinstance(text := record.get(name), str) and text:
            # Some exports give no count for a single piece.
            parts = [text] if counted_keys(text) else _split(heading(name), text) or [text]
            keys = (key for part in parts for key in counted_keys(part) or [(part, "1")])
            record[name] = list(map(_Counted._make, keys))
    return record


def _value(cell: str) -> Any:
    if type(cell) is Nested:
        return cell.value
    if (cell := cell.strip()).startswith(("[", "{")):
        with suppress(ValueError):
            value = _DECODER.decode(cell)
            json.dumps(value, ensure_ascii=False).encode()  # JSON can hold half a character.
            return value
    return cell


def _gathered(record: Record) -> Record:
    """With columns such as ``line_item_1`` and ``Product 2 SKU`` as one list."""
    rest: Record = {}
    products: dict[str, Record] = {}
    for name, value in record.items():
        if not (match := _NUMBERED.fullmatch(heading(name))):
            rest[name] = value
        elif value and match[3]:
            products.setdefault(match[2], {}).setdefault(match[3], value)
        elif value:
            product = _product(value)
            if match[1] == "lineitem":
                rest["line_item_n"] = ""  # The heading tells whose export this is.
                if re.search(r"[\s:]", text_of(product.get("item"))):
                    raise ValueError(_NO_PRODUCT.format(product["item"]))
            products.setdefault(match[2], {}).update(product)
    return rest | {"items": list(products.values())} if products else rest


def _product(value: Any, name: str = "item") -> Record:
    if isinstance(value, dict):
        return value
    if isinstance(value, _Counted):
        return {name: value.key, Renamed.of("quantity", as_written(name)): value.quantity}
    if "|" not in (text := text_of(value).strip()):
        return {name: text}
    if not is_compound(text):
        raise ValueError(_NO_PRODUCT.format(text))
    pairs = (re.split("[:=]", part, maxsplit=1) for part in text.split("|"))
    # The product's own fields come first, and its options, which may have any name, after them.
    return {pair[0].strip(): pair[1] for pair in reversed(list(pairs)) if len(pair) == 2}


def _split(name: str, text: str) -> list[str]:
    """The products in a text such as ``sku:A|quantity:1;sku:B|quantity:2`` or ``A, B``."""
    if "|" in text and is_compound(text):
        first = re.escape(re.split("[:=]", text)[0])
        return re.split(rf"[;\n]\s*(?={first}[:=])", text)
    if name in _KEY_LISTS and not is_compound(text):
        return [key for key in map(str.strip, re.split(r"[,;|\n]", text)) if key]
    return []
