"""What was understood of one file, and what was left out of it."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from enum import StrEnum

from recency.core.values import Kind
from recency.files.shapes import PLACEHOLDERS

EXAMPLES = 20


class LeftOut(StrEnum):
    INVALID = "invalid"
    OTHER_KIND = "other kind"
    RETURN = "return"
    CANCELLED = "cancelled"
    NO_PRODUCT = "no product"
    PART = "part"
    SUMMARY = "summary"


_LEFT_OUT = {
    LeftOut.RETURN: ("return", "returns"),
    LeftOut.CANCELLED: (
        "line of a cancelled, failed or refunded order",
        "lines of cancelled, failed or refunded orders",
    ),
    LeftOut.NO_PRODUCT: ("line that names no product", "lines that name no product"),
    LeftOut.PART: ("line that is part of another line", "lines that are parts of other lines"),
    LeftOut.SUMMARY: ("row of totals or units", "rows of totals or units"),
}


@dataclass
class Findings:
    name: str
    format: str
    """Such as "Shopify orders", or "events" for a file of no known export."""
    columns: dict[str, str] = field(default_factory=dict)
    """For each of our columns that the file has, its heading there."""
    kinds: Counter[str] = field(default_factory=Counter)
    left_out: Counter[LeftOut] = field(default_factory=Counter)
    first_at: int | None = None
    last_at: int | None = None
    _busiest: Counter[str] = field(default_factory=Counter, repr=False)

    def count(self, times: Sequence[int], kinds: Sequence[int], visitors: Sequence[str]) -> None:
        packed = bytes(kinds)
        self.kinds += Counter({kind.name.lower(): packed.count(kind) for kind in Kind})
        first, last = min(times), max(times)
        self.first_at = first if self.first_at is None else min(first, self.first_at)
        self.last_at = max(last, self.last_at or 0)
        # An even sample is enough to find a visitor who holds a large share.
        step = 1 + len(visitors) // 2000
        for visitor, count in Counter(visitors[::step]).most_common(5):
            self._busiest[visitor] += count * step

    def notes(self) -> list[str]:
        notes = [
            f"Left out {count:,} {names[count > 1]}."
            for reason, names in _LEFT_OUT.items()
            if (count := self.left_out[reason])
        ]
        del self._busiest[""]
        for visitor, count in self._busiest.most_common(1):
            share = min(1, count / self.kinds.total())
            if share >= 0.2 and count >= (3 if visitor.lower() in PLACEHOLDERS else 20):
                notes.append(
                    f"One visitor, {visitor[:40]!r}, holds about {share:.0%} of the events. If it "
                    "stands for many people, such as guests or a till, name a column that tells "
                    "them apart with --column visitor=HEADING."
                )
        return notes
