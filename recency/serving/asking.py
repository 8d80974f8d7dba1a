"""One shelf in the making: what it is asked for, and the candidates that sources offer it."""

from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from django.db.models import Model

from recency.models import Experiment, Placement
from recency.serving import catalogue
from recency.serving.catalogue import Products
from recency.serving.descriptions import describable
from recency.serving.snapshots import Kept, Snapshot
from recency.storage.history import Seen


class Offer(NamedTuple):
    """Candidates, the best first. A shelf takes one offer after another until it is full."""

    keys: Sequence[str]
    source: str | Callable[[str], str]
    """What ``Slot.source`` says of them, or of each."""

    def source_of(self, key: str) -> str:
        return self.source if isinstance(self.source, str) else self.source(key)


Offers = Iterator[Offer]


@dataclass(kw_only=True)
class Asking:
    snapshot: Snapshot
    placement: Placement
    count: int
    anchors: Sequence[str]
    given: object
    """The last anchor, as the caller gave it."""
    seen: Seen
    """Empty unless the shelf is personal."""
    shows: str
    """One of ``Experiment.Shows``."""
    products: Products
    """All that may show."""
    narrowed: bool
    """Whether the caller chose those, so that they may be few among many."""
    excluded: Collection[str]

    @property
    def baseline_only(self) -> bool:
        return self.shows == Experiment.Shows.BASELINE

    @cached_property
    def kept(self) -> list[Kept]:
        return self.snapshot.kept(self.anchors)

    @cached_property
    def product(self) -> Model | None:
        """The last anchor's, if it has one."""
        if not self.anchors:
            return None
        key, given = self.anchors[-1], self.given
        if isinstance(given, self.products.model) and catalogue.own_key(given) == key:
            return given  # type: ignore[no-any-return]
        return catalogue.by_key(describable(catalogue.all_products(), ["category"]), [key]).get(key)
