"""Which products of a listing come first: by their appeal, the rules, and a shopper's own."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import cached_property
from hashlib import blake2b
from itertools import chain, islice
from typing import Any
from zlib import crc32

from django.core.exceptions import EmptyResultSet
from django.db.models import Q

from recency import catalogue
from recency.catalogue import Products
from recency.core import clock
from recency.serving.rules import DatedRule, RulesInForce
from recency.serving.snapshots import Snapshot

LENGTH = 500
"""So many products are put in our order. The rest follow in the shop's own."""

NEW_PLACES, TRIAL_PLACE = (8, 20), 12
"""The newest products take turns in the first two, and all the others in the third."""

_MOST_READ = 20_000
"""Of a longer listing, these are read, and whichever of the shop's favourites it holds."""

_FAVOURITES = 2000
_NEWEST = 6
_KEPT_ORDERS, _KEPT_FOR = 300, 10 * clock.MINUTE


class Listing:
    """The products that a shop lists, given by a queryset that may be filtered."""

    name: str
    """The same on each page of the listing."""
    times: Sequence[int] = ()
    """Those that it filters by. They are not in its name, as the present differs on each page."""

    def __init__(self, queryset: Products) -> None:
        self.queryset = queryset
        try:
            sql, values = queryset.query.chain().get_compiler(queryset.db).as_sql()
        except EmptyResultSet:
            sql, values = "", ()
        times = [_as_time(value) for value in values]
        lasting = [str(value) for value, time in zip(values, times, strict=True) if time is None]
        self.name = _digest(queryset.db, sql, lasting)
        self.times = [time for time in times if time is not None]

    @cached_property
    def products(self) -> Products:
        """As rules need them: whole, whatever the shop has deferred or selected."""
        pks = self.queryset.order_by().values("pk")
        return catalogue.all_products().using(self.queryset.db).filter(pk__in=pks)

    def keys(self) -> list[str]:
        """In the shop's own order."""
        return catalogue.keys_of(self.queryset, _MOST_READ)

    def matching(self, condition: Q) -> set[str]:
        return set(catalogue.keys_of(self.queryset.filter(condition), _MOST_READ))

    def holding(self, keys: Sequence[str]) -> list[str]:
        """Those of the keys that are listed."""
        held = self.matching(catalogue.has_key(keys)) if keys else ()
        return [key for key in keys if key in held]


class KeyListing(Listing):
    """A listing that is given by its products' own keys."""

    def __init__(self, keys: Collection[str]) -> None:
        self._keys = dict.fromkeys(keys)
        self.name = _digest(sorted(self._keys))

    @cached_property
    def queryset(self) -> Products:  # type: ignore[override]
        return catalogue.all_products().filter(catalogue.has_key(self._keys))

    @cached_property
    def products(self) -> Products:
        return self.queryset

    def keys(self) -> list[str]:
        return list(self._keys)

    def holding(self, keys: Sequence[str]) -> list[str]:
        return [key for key in keys if key in self._keys]


def _digest(*parts: object) -> str:
    return blake2b(repr(parts).encode(errors="replace"), digest_size=16).hexdigest()


def _as_time(value: Any) -> int | None:
    """A query's value in microseconds, if it is a time. Only PostgreSQL is not given its text."""
    if isinstance(value, str) and ":" in value:
        try:
            value = datetime.fromisoformat(value)
        except ValueError:
            return None
    if not isinstance(value, datetime):
        return None
    return (value.replace(tzinfo=None) - datetime.min) // timedelta(microseconds=1)


def first_keys(
    snapshot: Snapshot, listing: Listing, placement: str, personal: Sequence[str] = ()
) -> list[str]:
    """The keys that lead a listing. Those of ``personal`` that it holds come before the usual."""
    shared, own = _shared_order(snapshot, listing, placement), listing.holding(personal)
    if own and shared.has_blocks:
        rules = snapshot.rules.in_force([], placement, listing.products)
        blocks = rules.covered(rules.blocks, listing.products)
        blocked = listing.matching(catalogue.has_key(own) & blocks)
        own = [key for key in own if key not in blocked]
    return shared.keys(own)


@dataclass(frozen=True, kw_only=True)
class _SharedOrder:
    """A listing's order for everybody, in the parts that a personal one is made from too.

    No part holds a blocked product, which stays in the listing but is not moved forward, and none
    is longer than ``LENGTH``.
    """

    known: Sequence[str]
    """The products that shoppers have looked at, the most appealing first."""
    unknown: Sequence[str]
    """The first of the others in the shop's own order, to fill the places before a pin."""
    trials: Sequence[tuple[int, str]]
    pins: Sequence[tuple[int, str]]
    favoured: Sequence[str]
    has_blocks: bool

    def keys(self, personal: Sequence[str]) -> list[str]:
        """Ends where the shop's own order can take over."""
        favoured, pinned = set(self.favoured), {key for _, key in self.pins}
        first = filter(favoured.__contains__, personal)
        ranked = dict.fromkeys(chain(first, self.favoured, personal, self.known))
        keys = [key for key in ranked if key not in pinned]
        for place, key in self.trials:
            if len(favoured) < place <= len(keys) and key not in pinned:
                keys = list(dict.fromkeys([*keys[: place - 1], key, *keys[place - 1 :]]))
        others = (key for key in self.unknown if key not in pinned and key not in keys)
        for slot, key in self.pins:
            while len(keys) < slot - 1 and (other := next(others, None)):
                keys.append(other)
            keys.insert(slot - 1, key)
        return keys[:LENGTH]


def _shared_order(snapshot: Snapshot, listing: Listing, placement: str) -> _SharedOrder:
    """A long listing's is kept in the snapshot for some minutes, as making it reads every key."""
    periods = [time // _KEPT_FOR for time in (clock.now(), *listing.times)]
    name = listing.name, *periods, *snapshot.rules.current([], placement)
    if isinstance(order := snapshot.listings.get(name), _SharedOrder):
        return order
    keys = listing.keys()
    if len(keys) == _MOST_READ:
        keys += listing.holding(list(islice(snapshot.ranker.for_strangers, _FAVOURITES)))
    order = _make_order(snapshot, listing, list(dict.fromkeys(keys)), placement)
    if len(keys) > LENGTH:
        if len(snapshot.listings) >= _KEPT_ORDERS:
            snapshot.listings.clear()
        snapshot.listings[name] = order
    return order


def _make_order(
    snapshot: Snapshot, listing: Listing, keys: Sequence[str], placement: str
) -> _SharedOrder:
    rules = snapshot.rules.in_force([], placement, listing.products)

    def covered(some: Sequence[DatedRule]) -> set[str]:
        return listing.matching(rules.covered(some, listing.products)) if some else set()

    favoured, blocked = covered(rules.favours), covered(rules.blocks)
    scores, keys = snapshot.ranker.for_strangers, [key for key in keys if key not in blocked]
    known = sorted(filter(scores.__contains__, keys), key=scores.__getitem__, reverse=True)
    unknown = [key for key in keys if key not in scores]
    pins = _pins(rules, listing, blocked)
    last_pin = pins[-1][0] if pins else 0
    return _SharedOrder(
        known=known[:LENGTH],
        unknown=unknown[: min(last_pin, LENGTH)],
        trials=_trials(snapshot, listing, keys, known, blocked),
        pins=pins,
        favoured=[key for key in chain(known, unknown) if key in favoured][:LENGTH],
        has_blocks=bool(rules.blocks),
    )


def _pins(rules: RulesInForce, listing: Listing, blocked: set[str]) -> list[tuple[int, str]]:
    """By slot. A slot has one product, and a product one slot."""
    pinnable = set(listing.holding([pin.key for pin in rules.pins])) - blocked
    pins: dict[int, str] = {}
    for pin in rules.pins:
        if pin.key in pinnable and pin.key not in pins.values():
            pins.setdefault(pin.slot, pin.key)
    return sorted(pins.items())


def _trials(
    snapshot: Snapshot,
    listing: Listing,
    keys: Sequence[str],
    known: Sequence[str],
    blocked: set[str],
) -> list[tuple[int, str]]:
    """The turns go by the hour of the latest run, so that every process gives the same order."""
    if not snapshot.tuning.exploration or len(known) < NEW_PLACES[0]:
        return []
    hour, newest = snapshot.ranker.trends.at // clock.HOUR, catalogue.newest_first(listing.queryset)
    new = [] if newest is None else catalogue.keys_of(newest, _NEWEST)
    new = [key for key in new if key not in blocked]
    trials: dict[int, str] = {}
    for place in sorted((*NEW_PLACES, TRIAL_PLACE)):
        ahead = {*known[:place], *trials.values()}
        if lower := [key for key in (new if place in NEW_PLACES else keys) if key not in ahead]:
            trials[place] = lower[crc32(f"{hour} {place}".encode()) % len(lower)]
    return list(trials.items())
