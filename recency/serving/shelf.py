"""What a caller gets."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from django.db.models import Model

from recency.serving.filling import Slot
from recency.serving.tokens import Shown


@dataclass(frozen=True, kw_only=True)
class Shelf:
    """Iterates over its products."""

    slots: Sequence[Slot] = ()
    token: str = ""
    """Signed proof of what was shown, which clicks and impressions must bring back."""
    title: str = ""
    placement: str = ""
    currency: str = ""
    """Of the prices that do not name their own."""

    _shown: Shown | None = field(default=None, repr=False)
    _personal: bool = field(default=False, repr=False)
    """Whether a history went into it."""

    def __iter__(self) -> Iterator[Model]:
        return (slot.product for slot in self.slots)

    def __len__(self) -> int:
        return len(self.slots)
