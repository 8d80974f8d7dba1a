"""The shelves of one page, which share their queries and do not repeat each other."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field

import numpy as np
from django.db.models import Model
from django.http import HttpRequest

from recency import conf
from recency.core.errors import RecencyError
from recency.core.ranking.visits import JUST_BOUGHT, LENDERS, going_on
from recency.core.values import MAX_SHELF_LENGTH, Kind
from recency.models import Experiment, Placement
from recency.models.placements import RELATED
from recency.models.recommender import DEFAULT
from recency.serving import catalogue
from recency.serving.arms import arm_shows, trial_of
from recency.serving.asking import Asking
from recency.serving.catalogue import Products
from recency.serving.filling import Filling
from recency.serving.kinds import KINDS
from recency.serving.shelf import Shelf
from recency.serving.snapshots import Snapshot, last_snapshot_of, snapshot_of
from recency.serving.tokens import Shown
from recency.serving.variants import is_product
from recency.storage.history import Seen, read_history

MAX_ANCHORS = 20
"""Of a longer cart, the last so many lend their lists. All are kept off the shelf."""


@dataclass(frozen=True, kw_only=True)
class Wanted:
    """A shelf, as a template, a view or a browser asks for it."""

    anchors: dict[str, object] = field(default_factory=dict)
    """What the caller gave, under the products' own keys."""
    placement: str = RELATED
    count: int | None = None
    recommender: str = DEFAULT
    within: Products | None = None
    exclude: Collection[str] = ()

    @property
    def last_anchors(self) -> list[str]:
        return list(self.anchors)[-MAX_ANCHORS:]


@dataclass(frozen=True, kw_only=True)
class Viewer:
    """Who a shelf is for. With neither ``personal`` nor a history, it is the same for everybody."""

    visitor: str | None = None
    personal: bool = False
    """Whether the visitor's events may be read."""
    history: Sequence[str] | None = None


class Page:
    def __init__(self, request: HttpRequest | None) -> None:
        self.request = request
        self.shown: set[str] = set()
        self.is_personal = False
        """Whether a history has gone into one of its shelves."""
        self._snapshots: dict[str, Snapshot] = {}
        self._histories: dict[tuple[object, ...], Seen] = {}
        self._visible: Products | None = None

    def snapshot(self, recommender: str, anchors: Collection[str] = ()) -> Snapshot:
        if recommender not in self._snapshots:
            self._snapshots[recommender] = snapshot_of(recommender, anchors)
        return self._snapshots[recommender]

    def placement(self, wanted: Wanted) -> Placement:
        known = self.snapshot(wanted.recommender, wanted.last_anchors).placements
        if wanted.placement not in known:
            raise RecencyError(
                f"There is no placement named {wanted.placement!r}. "
                f"Add it in the admin, or use one of {', '.join(KINDS)}."
            )
        return known[wanted.placement]

    def varies(self, wanted: Wanted) -> bool:
        """Whether one visitor's shelf may differ from another's."""
        placement, snapshot = self.placement(wanted), self.snapshot(wanted.recommender)
        tested = snapshot.experiment and snapshot.experiment.placement in ("", placement.name)
        return bool(tested) or _reads_history(placement, snapshot)

    def shelf(self, wanted: Wanted, viewer: Viewer, *, for_shoppers: bool = True) -> Shelf:
        """A shelf that is not ``for_shoppers`` is in no A/B test, and does not explore."""
        self._look_ahead(wanted, viewer)
        placement, snapshot = self.placement(wanted), self.snapshot(wanted.recommender)
        kind, count = (
            KINDS[placement.kind],
            placement.count if wanted.count is None else wanted.count,
        )
        if not 1 <= int(count) <= MAX_SHELF_LENGTH:
            raise ValueError(f"A shelf has 1 to {MAX_SHELF_LENGTH} products, not {count}.")
        if kind.needs_products and not wanted.anchors:
            return Shelf(placement=placement.name)
        trial = (
            trial_of(snapshot, placement, self.request, viewer.visitor) if for_shoppers else None
        )
        shows, seen = arm_shows(snapshot, trial), Seen()
        if shows == Experiment.Shows.PERSONAL and _reads_history(placement, snapshot):
            seen = self._seen(snapshot, viewer, kind.reads)
        self.is_personal |= bool(seen.items)
        anchors = self._known(snapshot, wanted, lending=kind.needs_products)
        asking = Asking(
            snapshot=snapshot,
            placement=placement,
            count=int(count),
            anchors=anchors,
            given=wanted.anchors[anchors[-1]] if anchors else None,
            seen=seen,
            shows=shows,
            products=self.products(wanted.within),
            narrowed=wanted.within is not None,
            excluded={*wanted.anchors, *wanted.exclude, *self.shown, *_hidden(placement, seen)},
        )
        exploring = for_shoppers and not asking.baseline_only
        slots = []
        if shows != Experiment.Shows.NOTHING:
            slots = Filling(asking).slots(snapshot.tuning.exploration if exploring else 0)
        items = tuple(slot.key for slot in slots)
        self.shown.update(items)
        credited = _credited(items, asking) if anchors else ()
        shown = Shown(
            snapshot.recommender_id, tuple(anchors), items, credited, trial, placement.name
        )
        return Shelf(
            slots=slots,
            token=shown.token(),
            title=placement.title or str(kind.title),
            placement=placement.name,
            currency=snapshot.currency,
            _shown=shown,
            _personal=any(item not in wanted.anchors for item in seen.items),
        )

    def _look_ahead(self, wanted: Wanted, viewer: Viewer) -> None:
        """Reads the history first, so that its products' lists come in the query for the stamp."""
        last = last_snapshot_of(wanted.recommender)
        if last and wanted.recommender not in self._snapshots and wanted.placement == RELATED:
            seen = self._seen(last, viewer, None) if last.tuning.adaptive else Seen()
            anchors = wanted.last_anchors
            lenders = list(dict.fromkeys([*anchors, *seen.items]))[: len(anchors) + LENDERS]
            self.snapshot(wanted.recommender, lenders)

    def _seen(self, snapshot: Snapshot, viewer: Viewer, only: Kind | None) -> Seen:
        if viewer.history is not None:
            return Seen.of_views(viewer.history)
        if not (viewer.personal and viewer.visitor):
            return Seen()
        asked = snapshot.recommender_id, viewer.visitor, only
        if asked not in self._histories:
            self._histories[asked] = read_history(*asked)
        return self._histories[asked]

    def _known(self, snapshot: Snapshot, wanted: Wanted, *, lending: bool) -> list[str]:
        """Leaves out the keys that somebody made up, so that no token vouches for them."""
        keys = wanted.last_anchors
        doubtful = {key for key in keys if not isinstance(wanted.anchors[key], Model)}
        if doubtful and lending:
            kept = zip(keys, snapshot.kept(keys), strict=True)
            doubtful -= {key for key, one in kept if one.stored.exists}
        if doubtful:
            doubtful -= catalogue.by_key(catalogue.all_products(), doubtful).keys()
        return [key for key in keys if key not in doubtful]

    def products(self, within: Products | None) -> Products:
        """All that may show."""
        if self._visible is None:
            self._visible = catalogue.visible_products(self.request)
        if within is None:
            return self._visible
        model = getattr(within, "model", None)
        if model is None or not is_product(conf.product_model(), model):
            raise TypeError("within must be a queryset of products.")
        chosen = within.all().values_list("pk", flat=True)
        # MariaDB takes no limit in a subquery.
        return self._visible.filter(pk__in=list(chosen) if chosen.query.is_sliced else chosen)


def _reads_history(placement: Placement, snapshot: Snapshot) -> bool:
    papers = placement.kind == RELATED and not snapshot.tuning.adaptive
    return placement.hide_seen or (KINDS[placement.kind].personal and not papers)


def _hidden(placement: Placement, seen: Seen) -> list[str]:
    """What was just bought and, where the shop wants that, what this visit has seen."""
    if not seen.items or KINDS[placement.kind].visitors_own:
        return []
    events = zip(*seen, strict=True)
    bought = [item for item, age, kind in events if kind == Kind.PURCHASE and age < JUST_BOUGHT]
    if not placement.hide_seen:
        return bought
    return [*bought, *seen.items[: int(going_on(np.array(seen.ages, np.int64)).sum())]]


def _credited(items: Sequence[str], asking: Asking) -> tuple[int, ...]:
    """For each item, the anchor whose list ranks it highest."""
    if len(asking.anchors) == 1:
        return (0,) * len(items)
    stored = [kept.stored for kept in asking.kept]
    lists = [dict(one.baseline.entries + one.learned.entries) for one in stored]
    places = range(len(lists))[::-1]
    return tuple(max(places, key=lambda place: lists[place].get(item, 0)) for item in items)
