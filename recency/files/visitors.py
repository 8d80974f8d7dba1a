"""Who a line's visitor is, where the file has a guest's placeholder or an e-mail address."""

import hmac
import re
from collections.abc import Iterator
from functools import lru_cache
from itertools import compress

from recency.core.values import Kind
from recency.files.shapes import PLACEHOLDERS
from recency.files.tabular import Block

_ADDRESS = re.compile(r"[^@\s]@[^@\s]+\.[^\W\d_]{2}")


class Visitors:
    """Changes the ``visitor`` of one file's blocks, and keeps what it was as ``plain:visitor``."""

    def __init__(self, secret: str, chose_stand_in: bool) -> None:
        self._secret = secret
        self._chose_stand_in = chose_stand_in
        self._guests = self._addresses = 0
        self._stand_in = lru_cache(maxsize=100)(self._stand_in_for)

    def tell_guests_apart(self, block: Block) -> None:
        if block.columns.keys().isdisjoint(("visit", "order", "email")):
            return
        visitors, named = block["visitor"], "visitor" in block.columns
        if not (guests := {name for name in set(visitors) if name.lower() in PLACEHOLDERS}):
            return
        former, visitors = visitors[:], visitors[:]
        rows = zip(
            visitors, block["visit"], block["order"], block["email"], block["kind"], strict=True
        )
        for row, cells in compress(enumerate(rows), map(guests.__contains__, former)):
            if found := self._stand_in(named, *cells):
                visitors[row], former[row] = found
                self._guests += named and not self._chose_stand_in
        block.columns |= {"visitor": visitors, "plain:visitor": former}

    def _stand_in_for(
        self, named: bool, guest: str, visit: str, order: str, email: str, kind: int
    ) -> tuple[str, str] | None:
        """The visitor, and what a plain reading of the file would give."""
        if kind == Kind.CLICK and not guest:
            return None  # A shelf's click needs no visitor.
        keys = {"visit": visit, "order": "" if kind == Kind.VIEW else order, "email": email}
        for name, key in keys.items():
            if key.lower() not in PLACEHOLDERS:
                # The prefix keeps order 7 apart from customer 7.
                bare = not named or name == "email" or (name == "visit" and self._chose_stand_in)
                return key if bare else f"{name}:{key}", guest or key
        return None

    def hide_addresses(self, block: Block) -> None:
        visitors = block["visitor"]
        if "@" in "".join(visitors):
            addresses = filter(_ADDRESS.search, set(visitors))
            codes = {address: address_code(address, self._secret) for address in addresses}
            self._addresses += len(codes)
            block.columns.setdefault("plain:visitor", visitors)
            block.columns["visitor"] = [codes.get(name, name) for name in visitors]

    def notes(self) -> Iterator[str]:
        if self._guests:
            yield (
                f"The visit or the order stands in for a guest on {self._guests:,} of the lines."
            )
        if self._addresses:
            yield "Visitors' e-mail addresses are not stored: each is replaced by a code."


def address_code(address: str, secret: str) -> str:
    """The visitor that stands for an e-mail address. Without the secret it cannot be guessed."""
    key = f"recency.files.visitors{secret}".encode()
    return hmac.digest(key, address.lower().encode(), "sha256").hex()[:32]
