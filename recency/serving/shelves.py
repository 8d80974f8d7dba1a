"""What a caller asks for, and the shelf that they get."""

from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace

from django.db.models import Model

from recency.catalogue import Products
from recency.catalogue.descriptions import Description, describe, fetch_parts
from recency.models.placements import RELATED
from recency.models.recommender import DEFAULT
from recency.serving.tokens import ArmAssignment, ShownShelf

ON_A_CARD = ("name", "picture", "price")

MAX_ANCHORS = 20
"""Of a longer cart, the last so many lend their lists. All are kept off the shelf."""


@dataclass(frozen=True, kw_only=True)
class ShelfRequest:
    """A shelf, as a template, a view or a browser asks for it."""

    anchors: dict[str, object] = field(default_factory=dict)
    """What the caller gave, under the products' own keys."""
    placement: str = RELATED
    count: int | None = None
    recommender: str = DEFAULT
    within: Products | Model | tuple[str, ...] | None = None
    """A queryset, a category or the like, or the products' own keys."""
    exclude: Collection[str] = ()

    def by_keys(self, within: Iterable[str]) -> "ShelfRequest":
        """Returns it with nothing but keys. ``within`` stands for its own, if it has one."""
        return replace(
            self,
            anchors={key: key for key in self.anchors},
            within=None if self.within is None else tuple(within),
            exclude=tuple(self.exclude),
        )

    @property
    def last_anchors(self) -> list[str]:
        return list(self.anchors)[-MAX_ANCHORS:]


@dataclass(frozen=True, kw_only=True, slots=True)
class Slot:
    product: Model
    key: str
    position: int
    """From 1."""
    source: str
    """One of: pinned, learned, baseline, visit, popular, similar, catalogue, explored."""

    _beside: list[Model] = field(default_factory=list, repr=False, compare=False)
    """All the products of its shelf."""

    @property
    def card(self) -> Description:
        """The name, the picture and the prices, which came with the product."""
        return describe(self.product, ON_A_CARD)

    @property
    def description(self) -> Description:
        """With the categories and tags, which the first slot to be asked fetches for the shelf."""
        labels = ("category", "categories", "tags")
        fetch_parts(self._beside, labels)
        return describe(self.product, (*ON_A_CARD, *labels))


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

    _shown: ShownShelf | None = field(default=None, repr=False)
    _asked: ShelfRequest | None = field(default=None, repr=False, compare=False)
    """What would make it again, for the inspector."""
    _personal: bool = field(default=False, repr=False)
    """Whether it differs from the shelf that is the same for everybody."""
    _overrides_title: bool = field(default=False, repr=False)
    """Whether its title must stand, whatever the template's is."""

    @property
    def _arm(self) -> ArmAssignment | None:
        return self._shown.trial if self._shown else None

    def __iter__(self) -> Iterator[Model]:
        return (slot.product for slot in self.slots)

    def __len__(self) -> int:
        return len(self.slots)
