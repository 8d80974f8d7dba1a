"""What headings alone cannot tell of a file's columns, and its first values can."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import pairwise

from recency.files.checks.words import FEW_WORDS, CountProducts
from recency.files.columns import Column, heading, option, simplify
from recency.files.currencies import currencies_of, split_heading
from recency.files.kinds import FLAGS, is_status, truth_of
from recency.files.shapes import MONEY, OTHER, OURS, PLACEHOLDERS, PRICES, Shape
from recency.files.source import FileError
from recency.files.tabular import Table
from recency.files.times import date_of
from recency.files.visitors import is_address

_TIME_OF_DAY = re.compile(
    r"\d\d?:\d\d(:\d\d([.,]\d+)?)? ?([AaPp]\.?[Mm]\.?)? ?(Z|UTC|[+-][\d:]+)?|0[.,]\d+"
)
_WORDS = {"ALL", "TOP", "CUP", "MOP", "PEN", "GEL", "MAD", "TRY", "BOB", "SOS", "RUB", "CHE"}
"""Currencies' codes that may as well be a category or a name."""
_STATES = ("state", "estado", "stato", "état", "stav", "stan", "tila", "durum")
"""Most of these may also head a part of an address."""
_MAIL = re.compile("(ad+res+e?)?(e?mail|courriel|correo|epost)(ad+res+e?)?")


def settle_columns(
    table: Table, shape: Shape, count_products: CountProducts | None, has_currency: bool
) -> None:
    """Decides what headings alone cannot."""
    table.refuse_repeated("timestamp", "visitor", "item", "kind", "anchor")
    if shape is OURS:
        table.refuse_repeated(*PRICES)
        return
    _settle_time(table)
    _settle_order(table)
    _settle_item(table, shape, count_products)
    _settle_status(table, shape)
    if not any(map(table.heading_of, PRICES)):
        _find_beside_currency(table)
    _settle_money(table)
    table.refuse_repeated(*PRICES)  # Only now, as a total that was named leaves them unread.
    if not has_currency and any(map(table.heading_of, (*PRICES, "order", "order_total"))):
        _find_currency(table)


def address_column(table: Table) -> str:
    """The heading of the buyers' e-mail addresses, if the file has them."""
    for name in ("customer", "visitor", "email"):
        if table.heading_of(name) and any(map(is_address, table.values(name))):
            return table.choice_of(name)
    for choice in table.choices if table.heading_of("order") else ():
        # A column with one address throughout is the seller's, unless it is plainly headed.
        least = 1 if _MAIL.fullmatch(simplify(choice)) else 2
        if len(set(filter(is_address, table.sample(choice)))) >= least:
            return choice
    return ""


def _is_of_orders(table: Table, name: str) -> bool:
    """Whether the lines of an order never differ in this column."""
    orders, cells = table.values("order"), table.sample(name)
    values = {(order, cell) for order, cell in zip(orders, cells, strict=True) if cell}
    return all(orders) and len(values) <= len(set(orders)) < len(orders)


def _settle_time(table: Table) -> None:
    """Keeps the ``time`` only where it is the time of day to a date in another column."""
    written, stamp = table.choice_of("time"), table.columns["timestamp"]
    time = table.columns.pop("time", None)
    if not (time and written and any(map(_TIME_OF_DAY.fullmatch, table.sample(written)))):
        return
    if table.choice_of("timestamp") == written:
        stamp = Column(
            "timestamp", [name for name in stamp.aliases if heading(name) != heading(written)]
        )
        if not stamp.places(table.headings):
            raise FileError(
                f"{written!r} holds only times of day. Name the column of dates with "
                "--column timestamp=HEADING."
            )
    dates = table.sample(table.choice_at(stamp.places(table.headings)[0]))
    if any(text and ":" not in date_of(text) and not re.match(r"\d{9}", text) for text in dates):
        table.columns |= {"timestamp": stamp, "time": time}


def _settle_order(table: Table) -> None:
    """Passes over a column with several buyers or days to most numbers, if another has none."""
    if not (order := table.columns.get("order")) or order.chosen:
        return
    names = [name for name in dict.fromkeys(map(heading, order.names)) if name in table.headings]
    if len(names) < 2:
        return
    days = [re.split(r"[T ]\d\d?:", text)[0] for text in table.values("timestamp")]
    owners = list(zip(table.values("visitor"), days, strict=True))
    first = table.sample(names[0])
    if 2 * _mixed(first, owners) <= sum(count > 1 for count in Counter(first).values()):
        return
    baskets = list(zip(first, owners, table.values("timestamp"), table.values("time"), strict=True))
    for name in names[1:]:
        keys = table.sample(name)
        if all(keys) and not _mixed(keys, owners) and not _mixed(baskets, keys):
            table.notes.append(
                f"{table.heading_of('order')!r} has several buyers or days to a number, so another "
                "column names the orders."
            )
            table.columns["order"] = Column("order", chosen=[name])
            return


def _mixed(keys: Sequence[object], values: Sequence[object]) -> int:
    """How many of the keys stand beside more than one value."""
    counts = Counter(key for key, _ in set(zip(keys, values, strict=True)))
    return sum(count > 1 for count in counts.values())


def _settle_item(table: Table, shape: Shape, count_products: CountProducts | None) -> None:
    """Of several columns that could name the product, takes the one that the catalogue knows."""
    item = table.columns["item"]
    names = [name for name in dict.fromkeys(map(heading, item.names)) if name in table.headings]
    best = first = table.heading_of("item")
    if not item.chosen and names[1:]:
        best = _best_item(table, names, shape, count_products)
        gaps = [shape.stand_in] if heading(shape.stand_in) in set(names) - {best} else []
        table.columns["item"] = Column("item", chosen=[best, *gaps])
        if best != names[0] and not any(table.sample(first)):
            table.notes.append(f"{first!r} is empty, so another column names the products.")
    with table.ahead("item") as records:
        cells = (record.get("item", "") for _, record, _ in records)
        if next(cells, None) == "" and not any(cells):
            raise FileError(
                f"{table.heading_of('item')!r} is empty throughout. Name the column of products "
                "with --column item=HEADING."
            )


def _best_item(table: Table, names: list[str], shape: Shape, count: CountProducts | None) -> str:
    samples = {name: list(filter(None, table.sample(name))) for name in names}
    first = samples[names[0]]
    numbered = (names[0], len(first)) == ("itemid", len(set(first))) and (
        shape.numbers_lines or bool(table.heading_of("order") and _counts_lines(samples))
    )
    filled = [name for name in names[numbered:] if samples[name]] or names[numbered:]
    keys = {name: set(samples[name]) for name in filled}
    shares = {name: count(own) / len(own) if count and own else 0 for name, own in keys.items()}
    best = filled[0] if shares[filled[0]] >= 0.5 else max(filled, key=shares.__getitem__)
    if numbered and len(filled) > 1 and not shares[best]:
        lines, *others = (table.header[table.headings.index(n)] for n in ("itemid", *filled))
        raise FileError(
            f"{lines!r} seems to number the lines, and no catalogue tells which other column "
            "holds your products' keys. Which is it? "
            f"Give {' or '.join(option('item', name.strip()) for name in others)}."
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


def _unread(table: Table) -> list[str]:
    return list(table.unread(table.header).values())


def _settle_status(table: Table, shape: Shape) -> None:
    """Keeps the flags that say yes or no, and looks for statuses under an unusual heading."""
    for name in FLAGS:
        if (written := table.heading_of(name)) and not table.columns[name].chosen:
            cells = set(filter(None, table.sample(written)))
            are_amounts = heading(written) == "refunded" and all(map(str.isdecimal, cells))
            if are_amounts or None in map(truth_of, cells):
                del table.columns[name]
            elif heading(written) == "refunded":
                table.columns.pop("refunded", None)
    if shape is not OTHER or "status" not in table.columns or table.heading_of("status"):
        return
    for written in _unread(table) if table.heading_of("order") else ():
        if heading(written) in _STATES:
            words = set(table.sample(written))
            if len(words) <= FEW_WORDS and any(map(is_status, words)):
                table.columns["status"] = Column("status", [written], required=False)
                return


def _settle_money(table: Table) -> None:
    """A column of money that the user named takes the place of those that would overrule it."""
    columns, names = table.columns, (*MONEY, "discount_rate")
    if table.choice_of("paid_price") == table.choice_of("price") != "":
        del columns["price" if columns["paid_price"].chosen else "paid_price"]
    chosen = {name for name in names if name in columns and columns[name].chosen}
    unread = {*PRICES, "order_total"} if chosen & set(PRICES) else set()
    if "line_total" in chosen:
        unread = set(names) - {"refunded"}
    if "refund" in table.heading_of("quantity").lower() or table.heading_of("qty_refunded"):
        unread.add("refunded")  # The quantities tell of the same refunds.
    taken = set(map(table.choice_of, chosen))
    for name in set(names) - chosen:
        if name in unread or table.choice_of(name) in taken:
            columns.pop(name, None)
    if not any(map(table.heading_of, (*PRICES, "order_total"))):
        for name in {"sales", "revenue"}.intersection(table.headings):
            if "line_total" in columns and not _is_of_orders(table, name):
                columns["line_total"] = Column("line_total", ("sales", "revenue"), required=False)
    if (written := table.heading_of("discount")) and "discount" not in chosen:
        _settle_discount(table, written)


def _find_beside_currency(table: Table) -> None:
    """Takes headings such as ``Price (EUR)``, all in the currency of the first."""
    taken = ""
    for written in _unread(table):
        bare, sign = split_heading(written)
        for name in MONEY if sign and taken in ("", sign) else ():
            column = table.columns.get(name)
            if column and not table.heading_of(name) and column.places([heading(bare)]):
                table.columns[name], taken = Column(name, [written], required=False), sign


def _find_currency(table: Table) -> None:
    """Takes a column of currencies' codes under any heading, unless another says otherwise."""
    if "currency" not in table.columns or table.heading_of("currency"):
        return
    found = {}
    for choice in _unread(table):
        cells = table.sample(choice)
        texts = {text for text in cells if text.lower() not in PLACEHOLDERS}
        if all(len(simplify(text)) == 3 and currencies_of(text) for text in texts):
            codes = {currencies_of(text)[0] for text in texts if not text.istitle()}
            if not codes <= _WORDS:
                found[choice] = simplify("".join(cells))
    if len(set(found.values())) == 1:
        table.columns["currency"] = Column("currency", chosen=[next(iter(found))])
    elif found:
        names = " and ".join(map(repr, found))
        table.notes.append(
            f"{names} differ. Name that of the prices with --column currency=HEADING."
        )


def _settle_discount(table: Table, written: str) -> None:
    cells = [text for text in table.sample(written) if re.search("[1-9]", text)]
    are_shares = heading(written) == "discount" and all(re.match(r"0?[.,]\d+$", t) for t in cells)
    if "%" in written or (cells and are_shares):
        table.columns["discount_rate"] = Column("discount_rate", chosen=[written])
        del table.columns["discount"]
        if "%" not in written and not table.heading_of("line_total"):
            table.notes.append(
                f"{written!r} is read as a share of the price, as all of it is below 1. If it is "
                f"an amount, give {option('discount', written)}."
            )
    elif cells and not re.search("(?i)line|item", written) and _is_of_orders(table, written):
        table.notes.append(
            f"{written!r} is read as each line's own discount. If it is the whole order's, give "
            f"{option('order_discount', written)}."
        )
