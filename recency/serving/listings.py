"""``sort_products``: a category or search results, in the order that shoppers want them."""

from collections.abc import Iterable, Sequence
from typing import Any, TypeVar

from asgiref.sync import sync_to_async
from django.db.models import Manager, QuerySet
from django.http import HttpRequest

from recency import catalogue, conf
from recency.catalogue.variants import is_product
from recency.core import clock
from recency.models import Placement
from recency.models.recommender import DEFAULT
from recency.serving.arms import Shows, Treatment, treatment_of
from recency.serving.blending import personal_offer
from recency.serving.listing_orders import LENGTH, KeyListing, Listing, first_keys
from recency.serving.pages import Page
from recency.serving.paging import (
    HeldOrder,
    HeldOrders,
    has_past_before,
    note_stranger,
    take_strangers_note,
)
from recency.serving.paging import is_later_page as is_later_page
from recency.serving.querysets import Unsortable, check_sortable, put_first, sortable_copy
from recency.serving.shelves import ShelfRequest
from recency.serving.tokens import ShownShelf
from recency.shoppers.history import Shopper, shopper_of
from recency.shoppers.visitors import consents
from recency.storage.failures import errors_logged

_Queryset = TypeVar("_Queryset")

LISTING = Placement.Kind.LISTING.value

MOST_KEYS = 10_000
"""Of a listing that is given by its keys."""


def sort_products(
    products: _Queryset,
    *,
    request: HttpRequest | None = None,
    personal: bool = False,
    visitor: str | None = None,
    customer: object = None,
    history: Iterable[object] | None = None,
    placement: str = LISTING,
    recommender: str = DEFAULT,
) -> _Queryset:
    """The same queryset of products, in our order.

    Never raises: a failure is logged and leaves the order as it is. It is the same for everybody
    unless it is given a ``visitor``, a ``customer``, a ``history``, or ``personal`` with a request.
    """
    same: Any = products
    with errors_logged("sort a listing"):
        is_queryset = isinstance(same, QuerySet | Manager)
        if not (is_queryset and is_product(conf.product_model(), same.model)):
            raise TypeError("Only a queryset of products can be sorted.")
        same = sortable_copy(same)
        shopper = shopper_of(
            request, personal=personal, visitor=visitor, customer=customer, history=history
        )
        try:
            closed = check_sortable(same)
        except Unsortable as reason:
            reason.report()
        else:
            listing = KeyListing(closed.keys.values()) if closed else Listing(same)
            wanted = ShelfRequest(placement=placement, recommender=recommender)
            sorter = _Sorter(Page(request), wanted, listing, is_later_page(request))
            keys, shown = sorter.order_for(shopper, personal=personal)
            if shown:
                put_first(same, keys, shown, closed)
    return same  # type: ignore[no-any-return]


async def asort_products(
    products: _Queryset,
    *,
    request: HttpRequest | None = None,
    personal: bool = False,
    visitor: str | None = None,
    customer: object = None,
    history: Iterable[object] | None = None,
    placement: str = LISTING,
    recommender: str = DEFAULT,
) -> _Queryset:
    """``sort_products``, for async views."""
    return await sync_to_async(sort_products)(**locals())


def sort_keys(
    page: Page, wanted: ShelfRequest, keys: Sequence[str], shopper: Shopper, later_page: bool
) -> tuple[list[str], ShownShelf | None]:
    """Sorts a listing that is no queryset. It also gives what its pages are signed from."""
    with errors_logged("sort a listing"):
        own = dict(zip(keys, catalogue.canonical_keys(keys), strict=True))
        sorter = _Sorter(page, wanted, KeyListing(own.values()), later_page)
        first, shown = sorter.order_for(shopper, personal=True)
        places = {key: place for place, key in enumerate(first)}
        return sorted(keys, key=lambda key: places.get(own[key], LENGTH)), shown
    return list(keys), None


class _Sorter:
    """Chooses the order for one request of a listing's page."""

    def __init__(self, page: Page, wanted: ShelfRequest, listing: Listing, later_page: bool):
        self.page, self.listing, self.later_page = page, listing, later_page
        self.snapshot, self.usual = page.snapshot(wanted.recommender), page.placement(wanted)

    def order_for(
        self, shopper: Shopper, *, personal: bool
    ) -> tuple[Sequence[str], ShownShelf | None]:
        """The first keys, and what the pages are signed from. None if the placement is off."""
        if not self.usual.enabled:
            return (), None
        treatment, request = treatment_of(self.snapshot, self.usual, shopper), self.page.request
        # A held order tells what they have looked at, so only who may read that may use one.
        if shopper.ids:
            order = self._held_order(shopper, treatment)
        else:
            order = self._new_order(shopper, treatment)
            if personal and request and not shopper.visitor and consents(request):
                note_stranger(request, self.listing)
        if order.treatment is None:
            treatment = Treatment(self.usual)
        owner, name = self.snapshot.recommender_id, treatment.placement.name
        return order.keys, ShownShelf(owner, (), (), (), treatment.arm, name)

    def _held_order(self, shopper: Shopper, treatment: Treatment) -> HeldOrder:
        """The order that the shopper began this listing with, as far as we can tell."""
        owner, placement = self.snapshot.recommender_id, self.usual.name
        held = HeldOrders(owner, shopper, self.listing, placement, self.page.request)
        order = held.get(later_page=self.later_page)
        if order is None or not self._still_holds(order, shopper, treatment):
            if self._began_as_stranger(shopper):
                order = self._new_order(Shopper(), Treatment(self.usual))._replace(treatment=None)
            elif self.later_page and shopper.named:  # The shop may have only just given them an id.
                order = self._new_order(Shopper(), treatment)
            else:
                order = self._new_order(shopper, treatment)
        held.hold(order)
        return order

    def _still_holds(self, order: HeldOrder, shopper: Shopper, treatment: Treatment) -> bool:
        """Not once a test has changed what they are shown, or their past has been erased."""
        if order.treatment not in (None, _name_of(treatment)):
            return False
        if order.personal_since is None or shopper.history is not None:
            return True
        return has_past_before(order.personal_since, *self.page.past_of(self.snapshot, shopper))

    def _began_as_stranger(self, shopper: Shopper) -> bool:
        request = self.page.request
        if request is None or shopper.named:
            return False
        if (noted_at := take_strangers_note(request, self.listing)) is None:
            return False
        past = self.page.past_of(self.snapshot, shopper)
        return self.later_page or not has_past_before(noted_at, *past)

    def _new_order(self, shopper: Shopper, treatment: Treatment) -> HeldOrder:
        if treatment.shows == Shows.NOTHING:
            return HeldOrder((), _name_of(treatment), None)
        own: Sequence[str] = ()
        if treatment.shows == Shows.PERSONAL:
            own = personal_offer(self.snapshot, *self.page.past_of(self.snapshot, shopper)).keys
        keys = first_keys(self.snapshot, self.listing, treatment.placement.name, own)
        return HeldOrder(keys, _name_of(treatment), clock.now() if own else None)


def _name_of(treatment: Treatment) -> tuple[str, str]:
    return treatment.placement.name, str(treatment.shows)
