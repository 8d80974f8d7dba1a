"""Checking the columns of words, before the reading begins: for returns, statuses and lists."""

import re
import shlex
from collections import defaultdict
from collections.abc import Callable, Collection, Iterator

from recency.files.columns import heading, option
from recency.files.kinds import LeftOut, fault_of, is_refund, truth_of
from recency.files.shapes import OTHER, PLACEHOLDERS, Shape, is_buyers
from recency.files.tabular import Table

FEW_WORDS = 15
"""A column with more different values holds no statuses or kinds."""

CountProducts = Callable[[Collection[str]], int]
"""How many of these keys are the shop's products."""


def check_words(table: Table, shape: Shape, count_products: CountProducts | None) -> list[str]:
    """Returns warnings, each with its remedy."""
    if shape is not OTHER or not table.heading_of("order"):
        return []
    warnings = [*_lists(table, count_products)]
    for choice in table.unread(table.header).values():
        if len(words := sorted(set(table.sample(choice)))) <= FEW_WORDS:
            warnings += filter(None, [_flag(table, choice, words) or _undone(table, choice, words)])
    if heading(table.heading_of("visitor")) in ("", "orderid") and (choice := buyer_column(table)):
        warnings.append(
            f"No buyer is read. If {choice!r} names the buyer, give {option('visitor', choice)}."
        )
    return warnings


def buyer_column(table: Table) -> str:
    """An unread column whose heading says that it names the buyer."""
    choices = table.unread(table.header).values()
    return next((one for one in choices if is_buyers(heading(one)) and any(table.sample(one))), "")


def _flag(table: Table, choice: str, words: list[str]) -> str:
    """For a column that says yes or no, under a heading such as "Cancelled"."""
    truths = {truth_of(word) for word in words if word}
    if fault_of(choice, OTHER) != LeftOut.CANCELLED or None in truths or True not in truths:
        return ""
    if is_refund(choice) and "1" in words:
        return ""  # It may count pieces, and is checked with the numbers.
    name = "returned" if is_refund(choice) else "cancelled_at"
    if table.heading_of(name):
        return f"{choice!r} is not read, and seems to mark lines that do not stand."
    return (
        f"{choice!r} is not read, and says yes on some lines. If those do not stand, give "
        f"{option(name, choice)}."
    )


def _undone(table: Table, choice: str, words: list[str]) -> str:
    """A status is on all lines of a sale. A return is a line beside the sale that it takes back."""
    known = [word for word in words if fault_of(word, OTHER) == LeftOut.CANCELLED]
    beside = _words_beside_sales(table, choice)
    if returns := [word for word in known if word in beside] or _unknown(table, choice, beside):
        mapped = "".join(f" --map-kind {shlex.quote(f'{word}=return')}" for word in returns)
        is_understood = all(map(is_refund, returns))
        remedy = f"are returns, give {option('kind', choice)} --kind purchase"
        remedy += "" if is_understood else mapped
    elif known and not table.heading_of("status"):
        remedy = f"are statuses, give {option('status', choice)}"
    else:
        return ""
    example = (returns or known)[0][:40]
    return f"{choice!r} is not read, and has values such as {example!r}. If those {remedy}."


def _words_beside_sales(table: Table, choice: str) -> dict[str, int]:
    """For each word, on how many lines it repeats a product of the order, or names none."""
    orders = zip(table.values("order"), table.values("visitor"), strict=True)
    lines = list(zip(orders, table.values("item"), table.sample(choice), strict=True))
    words_of = defaultdict(set)
    for order, item, word in lines:
        words_of[order, item].add(word)
        words_of[order, ""].add(word)
    counts: dict[str, int] = defaultdict(int)
    for order, item, word in lines:
        if len(words_of[order, "" if item.lower() in PLACEHOLDERS else item]) > 1:
            counts[word] += 1
    return counts


def _unknown(table: Table, choice: str, beside: dict[str, int]) -> list[str]:
    """A rare word that only ever stands on a later line of a sale. A size has the sale's date."""
    cells = table.sample(choice)
    rare = [
        w for w, n in beside.items() if n == cells.count(w) < len(cells) / 2 and w[:1].isalpha()
    ]
    if len(rare) != 1 or len(set(cells)) > 3:
        return []
    sales = zip(table.values("order"), table.values("item"), table.values("timestamp"), strict=True)
    words_of = defaultdict(set)
    for sale, word in zip(sales, cells, strict=True):
        words_of[sale].add(word)
    return [] if any(len(own) > 1 for own in words_of.values()) else rare


def _lists(table: Table, count_products: CountProducts | None) -> Iterator[str]:
    """A cell of products that is no product, while a part of it is."""
    cells = set(table.values("item"))
    lists = sorted(cell for cell in cells if re.search("[,;|]", cell))
    for cell in lists[:5]:
        parts = {part.strip() for part in re.split("[,;|]", cell)} - {""}
        if count_products and count_products([cell]):
            continue
        if parts & cells or (count_products and count_products(parts)):
            yield (
                f"{cell[:40]!r} under {table.heading_of('item')!r} is read as one product. Lists "
                "of products are read under the heading 'items'."
            )
            return
