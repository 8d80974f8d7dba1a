"""Orders that share a number, as those of a former shop and of the present one do.

The ledger knows one of them by the number itself, and each of the others by a dated key.
"""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence, Set
from typing import NamedTuple

from recency.core import clock
from recency.files.orders import SAME_ORDER
from recency.models.ledger import Source
from recency.storage.ledger import StoredOrder, digest_of


class Outline(NamedTuple):
    """What tells an order from another with its number."""

    at: int
    visitor: str
    """What a file calls its buyer. A browser's id cannot be compared with that."""
    customer: str
    items: Set[str]
    source: int = Source.IMPORTED

    @classmethod
    def of(cls, order: StoredOrder) -> "Outline":
        return cls(order.at, order.imported_visitor, order.customer, order.items, order.source)

    @property
    def buyers(self) -> set[str]:
        return {self.visitor, self.customer} - {""}


def is_same_order(one: Outline, other: Outline, *, is_reused: bool = False) -> bool:
    """Whether two records with one number are of one order. docs/files.md has the rules.

    ``is_reused`` says that the number is known to stand for several imported orders.
    """
    apart, are_imported = abs(one.at - other.at), one.source == other.source
    share_buyer = bool(one.buyers & other.buyers)
    names_differ = bool(one.buyers and other.buyers) and not share_buyer
    items_differ = bool(one.items and other.items) and not one.items & other.items
    if is_reused and (are_imported or apart > SAME_ORDER):
        return apart <= clock.DAY and not names_differ
    if apart > SAME_ORDER:
        return (
            not items_differ if share_buyer else not names_differ and _have_same_items(one, other)
        )
    if share_buyer:
        return True
    # The shop and a file may well call one buyer by two names, unless both name the account.
    buyers_differ = names_differ and (are_imported or bool(one.customer and other.customer))
    # One difference may be an exchange, the day of the payment, or accounts that were merged.
    return buyers_differ + items_differ + (apart >= clock.DAY) < 2


def pair_up(imported: Sequence[Outline], known: Mapping[str, Outline]) -> dict[int, str]:
    """For the place of each imported order that is a known one, its digest. The closest pairs win.

    All have one number.
    """
    others = [digest for digest in known if known[digest].source != Source.IMPORTED]
    is_reused = len(imported) > 1 or len(known) - len(others) > 1
    by_day = defaultdict(list)  # A number that each day begins with has thousands of orders.
    for digest in known.keys() - others:
        by_day[known[digest].at // clock.DAY].append(digest)
    pairs = []
    for place, ours in enumerate(imported):
        day = ours.at // clock.DAY
        near = [*others, *by_day[day - 1], *by_day[day], *by_day[day + 1]] if is_reused else known
        for digest in near:
            if is_same_order(ours, theirs := known[digest], is_reused=is_reused):
                distance = abs(ours.at - theirs.at), not ours.buyers & theirs.buyers
                pairs.append((distance, ours.items != theirs.items, digest, place))
    found, taken = dict[int, str](), set()
    for *_, digest, place in sorted(pairs):
        if place not in found and digest not in taken:
            found[place] = digest
            taken.add(digest)
    return found


def _have_same_items(one: Outline, other: Outline) -> bool:
    """Tracking may have seen only some lines of an order."""
    lower, higher = sorted([one, other], key=lambda outline: outline.source)
    if lower.source < Source.IMPORTED:
        return bool(lower.items) and lower.items <= higher.items
    return bool(lower.items) and lower.items == higher.items


def dated_key(key: str, at: int, taken: Collection[str] = ()) -> str:
    """The key for an order whose number is another's. Its digest is none of the ``taken``."""
    day = f"{clock.to_datetime(at):%Y-%m-%d}"
    dated, count = f"{key[:240]} {day}", len(taken)
    while digest_of(dated) in taken:
        count += 1
        dated = f"{key[:230]} {day} {count}"
    return dated
