"""Holding a shopper's order of a listing still while they page through it."""

import secrets
from collections.abc import Sequence
from typing import NamedTuple

from django.http import HttpRequest
from django.utils.crypto import salted_hmac

from recency.core import clock
from recency.core.ranking.visits import HISTORY_LENGTH
from recency.serving.listing_orders import Listing
from recency.shoppers.history import OrderHistory, Shopper, VisitorHistory
from recency.storage.caching import cache_key, with_cache

_MOST_HELD = 4
_HELD_SECONDS = clock.VISIT_GAP // clock.SECOND

_DRIFT = clock.HOUR
"""A time in a listing's filter may move so far from page to page, if it follows the clock."""

_CLIENT_HEADERS = "REMOTE_ADDR", "HTTP_X_FORWARDED_FOR", "HTTP_USER_AGENT"


class HeldOrder(NamedTuple):
    keys: Sequence[str]
    treatment: tuple[str, str] | None
    """The placement and what it showed. None if the shopper began with no id, and so in no arm."""
    personal_since: int | None
    """When it was made from the shopper's past, if it was."""


class _Entry(NamedTuple):
    listing: str
    times: Sequence[int]
    order: HeldOrder
    request: str
    """A mark of the request that last used it. One page may have several listings."""


class HeldOrders:
    """One shopper's orders of their latest listings. They are kept in the cache for a visit."""

    def __init__(
        self,
        recommender_id: int,
        shopper: Shopper,
        listing: Listing,
        placement: str,
        request: HttpRequest | None,
    ) -> None:
        mark = secrets.token_hex(8)
        self._request = request.META.setdefault("recency.paging", mark) if request else mark
        self._key = cache_key("paging", recommender_id, shopper.visitor, shopper.customer)
        self._name, self._times = f"{listing.name} {placement}", listing.times
        self._entries: list[_Entry] = with_cache(lambda cache: cache.get(self._key, []))

    def get(self, *, later_page: bool) -> HeldOrder | None:
        """Gives None for a first page that they come to from other listings, and so enter anew."""
        earlier = [entry.request for entry in self._entries if entry.request != self._request]
        latest = {self._request, *earlier[-1:]}
        for entry in self._entries:
            if self._is_of_this_listing(entry) and (later_page or entry.request in latest):
                return entry.order
        return None

    def hold(self, order: HeldOrder) -> None:
        others = [entry for entry in self._entries if not self._is_of_this_listing(entry)]
        latest = [*others, _Entry(self._name, self._times, order, self._request)][-_MOST_HELD:]
        with_cache(lambda cache: cache.set(self._key, latest, _HELD_SECONDS))

    def _is_of_this_listing(self, entry: _Entry) -> bool:
        drifts = (abs(a - b) for a, b in zip(entry.times, self._times, strict=False))
        return entry.listing == self._name and max(drifts, default=0) < _DRIFT


def is_later_page(request: HttpRequest | None) -> bool:
    """By the name that ``ListView`` gives the page's number, in the query or in the path."""
    if request is None:
        return False
    in_path = request.resolver_match.kwargs if request.resolver_match else {}
    return str(in_path.get("page") or request.GET.get("page") or 1) != "1"


def has_past_before(at: int, history: VisitorHistory, orders: OrderHistory) -> bool:
    """Whether the shopper had done anything by then. A full history may reach back any way."""
    if len(history.ages) >= HISTORY_LENGTH:
        return True
    if history.ages and clock.now() - history.ages[-1] <= at:
        return True
    return bool(orders.at) and orders.at[-1] <= at


def note_stranger(request: HttpRequest, listing: Listing) -> None:
    """Notes that a browser with no id was given this listing. It may come back with one."""
    key = _stranger_key(request, listing)
    with_cache(lambda cache: cache.set(key, clock.now(), _HELD_SECONDS))


def take_strangers_note(request: HttpRequest, listing: Listing) -> int | None:
    """When a browser like this one was last given the listing with no id. A note serves once."""
    key = _stranger_key(request, listing)
    noted_at: int | None = with_cache(lambda cache: cache.get(key))
    if noted_at:
        with_cache(lambda cache: cache.delete(key))
    return noted_at


def _stranger_key(request: HttpRequest, listing: Listing) -> str:
    """Two browsers may share it. The worst of that is the order for everybody, in one listing."""
    client = [request.META.get(name) for name in _CLIENT_HEADERS]
    secret = salted_hmac("recency.listings", "", algorithm="sha256").digest()
    return cache_key("stranger", listing.name, client, secret=secret)
