"""Who a line's visitor is, where the file has a guest's placeholder or an e-mail address."""

import hmac
import re
from collections.abc import Iterator

from recency.core.values import Kind
from recency.files.shapes import PLACEHOLDERS

_ADDRESS = re.compile(r"[^@\s]@[^@\s]+\.[^\W\d_]{2}")


class Visitors:
    def __init__(self, secret: bytes, chose_stand_in: bool) -> None:
        self._secret, self._chose_stand_in = secret, chose_stand_in
        self._guests = self._addresses = 0

    def of(self, row: dict[str, str], kind: int) -> str:
        """The line's visitor. A guest is known by the visit, the order or the address."""
        visitor = row.get("visitor", "")
        if visitor.lower() in PLACEHOLDERS and (visitor or kind != Kind.CLICK):
            for name in ("visit", "email") if kind == Kind.VIEW else ("visit", "order", "email"):
                if (key := row.get(name, "")).lower() not in PLACEHOLDERS:
                    # The prefix keeps order 7 apart from customer 7.
                    is_own = "visitor" not in row or (name == "visit" and self._chose_stand_in)
                    visitor = key if is_own or name == "email" else f"{name}:{key}"
                    self._guests += not is_own
                    break
        return self.hidden(visitor)

    def hidden(self, visitor: str) -> str:
        if "@" not in visitor or not is_address(visitor):
            return visitor
        self._addresses += 1
        return address_code(visitor, self._secret)

    def notes(self) -> Iterator[str]:
        if self._guests:
            yield (
                f"The visit or the order stands in for a guest on {self._guests:,} of the lines."
            )
        if self._addresses:
            yield "Visitors' e-mail addresses are not stored: each is replaced by a code."


def is_address(text: str) -> bool:
    return "@" in text and bool(_ADDRESS.search(text))


def address_code(address: str, secret: bytes) -> str:
    """The visitor that stands for an e-mail address. Without the secret it cannot be guessed."""
    return hmac.digest(secret, address.lower().encode(), "sha256").hex()[:32]
