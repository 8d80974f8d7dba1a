"""The shelves of one page, which share their queries and divide the products by one rule."""

from collections.abc import Sequence
from contextlib import suppress

from django.db.models import Model
from django.http import HttpRequest

from recency import catalogue, conf
from recency.catalogue import Products
from recency.catalogue.variants import is_product
from recency.core.errors import InvalidValue, RecencyError
from recency.core.values import MAX_SHELF_LENGTH
from recency.models import Placement
from recency.serving.arms import Shows, Treatment, is_tested, treatment_of
from recency.serving.drafts import Draft, Taken, will_explore
from recency.serving.kinds import KINDS
from recency.serving.shelves import Shelf, ShelfRequest
from recency.serving.snapshots import Snapshot, snapshot_of
from recency.serving.tokens import ShownShelf
from recency.shoppers.history import (
    OrderHistory,
    Shopper,
    VisitorHistory,
    read_history,
    read_orders,
)
from recency.storage.failures import errors_logged


class Page:
    def __init__(self, request: HttpRequest | None) -> None:
        self.request = request
        self.taken = Taken()
        """By the shelves that are done."""
        self.is_personal = False
        """Whether one of its shelves is for one shopper only."""
        self._foreseen: list[Draft] = []
        self._snapshots: dict[str, Snapshot] = {}
        self._histories: dict[tuple[object, ...], VisitorHistory] = {}
        self._orders: dict[tuple[object, ...], OrderHistory] = {}
        self._visible: Products | None = None

    def share_out(self, drafts: Sequence[Draft], later: Sequence[Draft] = ()) -> None:
        """Fills these shelves, given from the top down, and leaves the later ones their due."""
        everyone, taken = [*drafts, *later], self.taken.copy()
        # 1. A pin or a favour holds on its shelf. A factual one will keep its product anyway.
        for draft in sorted(everyone, key=lambda draft: draft.kind.factual):
            draft.hold_pins_and_favours(taken)
        # 2. Recently viewed and Buy again are whole.
        for draft in everyone:
            if draft.kind.visitors_own:
                draft.keep_own(taken)
        # 3. A shelf with a factual title keeps its own.
        factual = [draft for draft in everyone if draft.kind.factual]
        for draft in factual:
            draft.hold_first(taken)
        for draft in factual:
            draft.keep_own(taken)
        # 4. The others take what is left, from the top of the page down.
        for draft in drafts:
            if not draft.kind.visitors_own:
                draft.take_what_is_left(taken)

        for draft in drafts:
            draft.add_to(self.taken)
        self.is_personal |= any(draft.is_personal for draft in everyone)
        self._foreseen = list(later)

    def share_out_safely(self, drafts: Sequence[Draft]) -> list[Draft]:
        """Returns those that could be filled. One that fails is logged, and spoils no other."""
        with errors_logged("make a page's shelves"):
            self.share_out(drafts)
            return list(drafts)
        filled = []
        for draft in drafts if len(drafts) > 1 else ():
            with errors_logged("make a shelf"):
                self.share_out([draft])
                filled.append(draft)
        return filled

    def shelf(self, wanted: ShelfRequest, shopper: Shopper, *, for_shoppers: bool = True) -> Shelf:
        """Makes the page's next shelf."""
        draft = self.draft(wanted, shopper, for_shoppers=for_shoppers)
        self.share_out([draft])
        return draft.shelf()

    def draft(self, wanted: ShelfRequest, shopper: Shopper, *, for_shoppers: bool = True) -> Draft:
        """Begins a shelf. One that is not ``for_shoppers`` is in no A/B test, and unexplored."""
        for draft in self._foreseen:
            if (draft.wanted, draft.shopper) == (wanted, shopper):
                self._foreseen.remove(draft)
                return draft
        snapshot, usual = self.snapshot(wanted.recommender), self.placement(wanted)
        treatment = treatment_of(snapshot, usual, shopper) if for_shoppers else Treatment(usual)
        placement = treatment.placement
        count = wanted.count
        if count is None or placement.count != usual.count:  # A size that is being tested wins.
            count = placement.count
        reads_orders = KINDS[placement.kind].reads_orders and treatment.shows == Shows.PERSONAL
        within = wanted.within
        if isinstance(within, Model):  # A category, or a brand or the like.
            within = snapshot.rules.assortment.products_in(within)
        elif isinstance(within, tuple):
            within = catalogue.all_products().filter(catalogue.has_key(within))
        return Draft(
            wanted=wanted,
            shopper=shopper,
            request=self.request,
            snapshot=snapshot,
            treatment=treatment,
            count=_checked_count(count),
            products=self.products(within),
            history=self._history(snapshot, shopper),
            orders=self._orders_of(snapshot, shopper) if reads_orders else OrderHistory(),
            explores=for_shoppers and will_explore(snapshot, treatment),
        )

    def keep(self, shown: ShownShelf) -> None:
        """Takes note of a shelf that stays as it is. Call it once the others have been drafted."""
        kind = KINDS[Placement.Kind.RELATED]
        for snapshot in self._snapshots.values():
            if snapshot.recommender_id == shown.recommender_id:
                placement = snapshot.placements.get(shown.placement)
                kind = KINDS[placement.kind] if placement else kind
        if kind is not KINDS[Placement.Kind.LISTING]:  # A category's best-sellers are in its list.
            own = kind.factual or kind.visitors_own
            self.taken.add(shown.placement, shown.items, firm=shown.items, own=own)

    def snapshot(self, recommender: str) -> Snapshot:
        if recommender not in self._snapshots:
            self._snapshots[recommender] = snapshot_of(recommender)
        return self._snapshots[recommender]

    def placement(self, wanted: ShelfRequest) -> Placement:
        known = self.snapshot(wanted.recommender).placements
        if wanted.placement not in known:
            raise RecencyError(
                f"There is no placement named {wanted.placement!r}. "
                f"Add it in the admin, or use one of {', '.join(known)}."
            )
        return known[wanted.placement]

    def is_tested(self, wanted: ShelfRequest) -> bool:
        return is_tested(self.snapshot(wanted.recommender), self.placement(wanted))

    def products(self, within: Products | None) -> Products:
        """Returns all that may show."""
        if self._visible is None:
            self._visible = catalogue.visible_products(self.request)
        if within is None:
            return self._visible
        model = getattr(within, "model", None)
        if model is None or not is_product(conf.product_model(), model):
            raise TypeError("within must be a category, or a queryset or a list of products.")
        chosen = within.all().values_list("pk", flat=True)
        # MariaDB takes no limit in a subquery.
        return self._visible.filter(pk__in=list(chosen) if chosen.query.is_sliced else chosen)

    def past_of(self, snapshot: Snapshot, shopper: Shopper) -> tuple[VisitorHistory, OrderHistory]:
        return self._history(snapshot, shopper), self._orders_of(snapshot, shopper)

    def _history(self, snapshot: Snapshot, shopper: Shopper) -> VisitorHistory:
        if shopper.history is not None:
            return VisitorHistory.of_views(shopper.history)
        asked = snapshot.recommender_id, shopper.ids
        if asked not in self._histories:
            self._histories[asked] = read_history(snapshot.recommender_id, shopper)
        return self._histories[asked]

    def _orders_of(self, snapshot: Snapshot, shopper: Shopper) -> OrderHistory:
        asked = snapshot.recommender_id, shopper.ids
        if asked not in self._orders:
            self._orders[asked] = read_orders(snapshot.recommender_id, shopper)
        return self._orders[asked]


def _checked_count(given: int | str) -> int:
    """A template may give the number as text."""
    with suppress(TypeError, ValueError):
        if 1 <= int(given) <= MAX_SHELF_LENGTH:
            return int(given)
    hint = f' For that placement, write placement="{given}".' if given in KINDS else ""
    raise InvalidValue(f"A shelf has 1 to {MAX_SHELF_LENGTH} products, not {given!r}.{hint}")
