"""The shelf for one anchor or several."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

from asgiref.sync import sync_to_async
from django.db.models import Model
from django.http import HttpRequest

from recency.core.experiments.assignment import Arm
from recency.core.values import SHELF_LENGTH
from recency.models.recommender import DEFAULT
from recency.serving import catalogue
from recency.serving.filling import Filling, Slot, random
from recency.serving.sources import AnchorSources, Snapshot, snapshot_of
from recency.serving.tokens import Shown, Trial
from recency.serving.visitors import TRIAL, consents, visitor_id
from recency.storage.failures import errors_logged

__all__ = ["Shelf", "Slot", "arecommend", "recommend"]

MAX_COUNT = 50
MAX_ANCHORS = 20
"""Of a longer cart, the last so many lend their lists. All are kept off the shelf."""


@dataclass(frozen=True, kw_only=True)
class Shelf:
    """Iterates over its products."""

    slots: Sequence[Slot] = ()
    token: str = ""
    """Signed proof of what was shown, which clicks and impressions must bring back."""

    def __iter__(self) -> Iterator[Model]:
        return (slot.product for slot in self.slots)

    def __len__(self) -> int:
        return len(self.slots)


def recommend(
    anchors: object,
    *,
    request: HttpRequest | None = None,
    count: int = SHELF_LENGTH,
    recommender: str = DEFAULT,
    visitor: str | None = None,
) -> Shelf:
    """The shelf for a product or a key, or one merged shelf for several.

    Never raises: a failure is logged and gives an empty shelf. ``visitor`` is for shops that keep
    their own ids; an A/B test otherwise goes by the request's cookie.
    """
    with errors_logged("make a shelf"):
        snapshot = snapshot_of(recommender)
        trial = _trial(snapshot, request, visitor)
        return make_shelf(snapshot, anchors, request, count, trial, snapshot.tuning.exploration)
    return Shelf()


async def arecommend(
    anchors: object,
    *,
    request: HttpRequest | None = None,
    count: int = SHELF_LENGTH,
    recommender: str = DEFAULT,
    visitor: str | None = None,
) -> Shelf:
    """``recommend``, for async views."""
    return await sync_to_async(recommend)(
        anchors, request=request, count=count, recommender=recommender, visitor=visitor
    )


def is_several(anchors: object) -> bool:
    return isinstance(anchors, Iterable) and not isinstance(anchors, str | Model)


def keyed(anchors: object) -> dict[str, object]:
    several: Iterable[object] = anchors if is_several(anchors) else [anchors]  # type: ignore[assignment]
    return {key: anchor for anchor in several if (key := catalogue.key_of(anchor))}


def make_shelf(
    snapshot: Snapshot,
    anchors: object,
    request: HttpRequest | None,
    count: int = SHELF_LENGTH,
    trial: Trial | None = None,
    exploration: float = 0,
) -> Shelf:
    if not 1 <= int(count) <= MAX_COUNT:
        raise ValueError(f"A shelf has 1 to {MAX_COUNT} products, not {count}.")
    given = keyed(anchors)
    if not given:
        return Shelf()
    keys = list(given)[-MAX_ANCHORS:]
    sources = snapshot.sources(keys)
    last = given[keys[-1]]
    anchor = last if isinstance(last, Model) and catalogue.own_key(last) == keys[-1] else keys[-1]
    learned = trial is None or trial.arm == Arm.LEARNED
    slots = Filling(
        snapshot,
        sources,
        anchor,
        given,
        catalogue.visible_products(request),
        int(count),
    ).slots(learned=learned, exploration=exploration if learned else 0)
    items = tuple(slot.key for slot in slots)
    shown = Shown(snapshot.recommender_id, tuple(keys), items, _credited(items, sources), trial)
    return Shelf(slots=slots, token=shown.token())


def _credited(items: Sequence[str], sources: list[AnchorSources]) -> tuple[int, ...]:
    """For each item, the anchor whose list ranks it highest."""
    if len(sources) == 1:
        return (0,) * len(items)
    lists = [dict(source.served.entries) for source in sources]
    places = range(len(lists))[::-1]
    return tuple(max(places, key=lambda place: lists[place].get(item, 0)) for item in items)


def _trial(snapshot: Snapshot, request: HttpRequest | None, visitor: str | None) -> Trial | None:
    test = snapshot.experiment
    if test is None or not (visitor or (request and consents(request))):
        return None
    if visitor := visitor or (visitor_id(request) if request else None):
        return Trial(test.pk, test.baseline_share, test.arm_of(visitor))
    # A first page. Whatever gives this visitor an id will pick one from the same arm.
    arm = Arm.BASELINE if random.random() < test.baseline_share else Arm.LEARNED
    trial = Trial(test.pk, test.baseline_share, arm)
    earlier: Trial = request.META.setdefault(TRIAL, trial) if request else trial
    return earlier if earlier.experiment_id == test.pk else trial
