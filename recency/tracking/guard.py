"""Limits on what one client can teach the lists and the trends.

Each address has a daily allowance for each product. Every kind of event draws on it, whether the
product is its item or its anchor, and whatever its cookie, which costs nothing to drop.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from hashlib import blake2b
from time import monotonic, sleep
from typing import NamedTuple

from django.conf import settings
from django.http import HttpRequest

from recency.core import clock
from recency.core.values import Kind
from recency.storage.caching import cache_key, with_cache
from recency.storage.events import all_events
from recency.tracking.addresses import UNKNOWN, origin_of
from recency.tracking.intake import Fate, counts
from recency.tracking.rows import Tracked, store
from recency.tracking.trails import Trail

RATE = 600
"""Events a minute from one address, in each web process."""

LINKS = 9
"""The lists that one address may raise a product in, each day: three or four visits' worth."""

ONLOOKERS = 30
"""The visitors at one address whose impression of a shelf counts in a day. It teaches nothing."""

FLOOD = 300
"""After so many refusals for a product, the few events that were let in are taken back."""

_OWN_REFUSAL = 10
"""What a refusal counts for where the visitor was let in before, and so is no colleague."""

_DAY = 24 * 3600
_TURN_SECONDS = 2


class RateLimit:
    """In memory, so that refusing is quick and needs no server to be up."""

    def __init__(self) -> None:
        self.counts: Counter[str] = Counter()
        self.minute = 0

    def allows(self, client: str, events: int) -> bool:
        if (minute := int(monotonic() // 60)) != self.minute:
            self.counts, self.minute = Counter(), minute
        self.counts[client] += events
        if not (allowed := self.counts[client] <= RATE):
            counts.add(Fate.TOO_FAST, events)
        return allowed


rate_limit = RateLimit()


class Account(NamedTuple):
    """What one address has added to one product, or to one shelf's impressions."""

    until: int = 0
    links: int = 0
    refusals: int = 0
    stored: tuple[tuple[str, int], ...] = ()
    """The visitor and the time of each event."""

    def knows(self, visitor: str) -> bool:
        return any(known == visitor for known, _ in self.stored)


def store_guarded(request: HttpRequest, client: str, events: Sequence[Tracked]) -> list[Tracked]:
    """Store those of one visitor's events that the guards let in, and return them."""
    if not events:
        return []
    if unknown := client.startswith(UNKNOWN):
        client = f"{UNKNOWN} {events[0].visitor}" if events[0].visitor else client
    with _turn(client) as ours:
        fates = [Fate.TOO_FAST] * len(events)
        if ours:
            # Timed inside the turn, so that a run reads them in the order they were judged in.
            now = clock.now()
            events = [event._replace(at=now) for event in events]
            fates = _store(client, events, now)
    for fate in fates:
        if fate in (Fate.OVER_LIMIT, Fate.SHARED_ADDRESS) and origin_of(request).may_be_proxy:
            fate = Fate.UNTRUSTED_PROXY
        counts.add(Fate.NO_ADDRESS if unknown and fate == Fate.KEPT else fate)
    counts.save_if_due()
    return [event for event, fate in zip(events, fates, strict=True) if fate == Fate.KEPT]


def _store(client: str, events: Sequence[Tracked], now: int) -> list[Fate]:
    books = _Books(client, events, now)
    fates = [books.judge(event) for event in events]
    store([event for event, fate in zip(events, fates, strict=True) if fate == Fate.KEPT])
    books.close()
    return fates


class _Books:
    """The accounts that some events of one client draw on."""

    def __init__(self, client: str, events: Sequence[Tracked], now: int) -> None:
        subjects = {subject for event in events for subject in _subjects(event)}
        self.keys = {subject: private_key("account", client, subject) for subject in subjects}
        found = with_cache(lambda cache: cache.get_many(list(self.keys.values())))
        stored = {subject: Account(*found.get(key, ())) for subject, key in self.keys.items()}
        self.accounts = {
            subject: account if account.until > now else Account(now + clock.DAY)
            for subject, account in stored.items()
        }
        self.now = now
        self.trails: dict[int, Trail] = {}
        self.flooded: dict[tuple[object, ...], Tracked] = {}

    def judge(self, event: Tracked) -> Fate:
        subject = _subjects(event)[0]
        account = self.accounts[subject]
        if event.kind == Kind.IMPRESSION:
            fate = Fate.KEPT if len(account.stored) < ONLOOKERS else Fate.SHARED_ADDRESS
            fate = Fate.REPEAT if account.knows(event.visitor) else fate
        else:
            fate = self._draw(event, account)
        account = self.accounts[subject]
        if fate == Fate.KEPT:
            account = account._replace(stored=(*account.stored, (event.visitor, event.at)))
        elif event.kind != Kind.IMPRESSION:
            weight = _OWN_REFUSAL if event.visitor and account.knows(event.visitor) else 1
            account = account._replace(refusals=account.refusals + weight)
            if account.refusals >= FLOOD:  # Whoever keeps it up stays shut out.
                account = account._replace(until=self.now + clock.DAY, links=LINKS)
                self.flooded[subject] = event
        self.accounts[subject] = account
        return fate

    def _draw(self, event: Tracked, account: Account) -> Fate:
        owner = event.recommender_id
        if owner not in self.trails:
            self.trails[owner] = Trail(owner, event.visitor, self.now)
        trail = self.trails[owner]
        if event.visitor and trail.repeats(event):
            return Fate.REPEAT
        if account.refusals >= FLOOD:
            return Fate.OVER_LIMIT
        drawn = {(owner, product): links for product, links in trail.links(event).items()}
        if any(self.accounts[one].links + links > LINKS for one, links in drawn.items()):
            return Fate.OVER_LIMIT if account.knows(event.visitor) else Fate.SHARED_ADDRESS
        for one, links in drawn.items():
            self.accounts[one] = self.accounts[one]._replace(links=self.accounts[one].links + links)
        if event.visitor:
            trail.add(event)
        return Fate.KEPT

    def close(self) -> None:
        for subject, event in self.flooded.items():
            own = all_events().filter(recommender=event.recommender_id, item=event.item)
            for visitor, at in self.accounts[subject].stored:
                own.filter(visitor=visitor, at=at).delete()
            self.accounts[subject] = self.accounts[subject]._replace(stored=())
        plain = {self.keys[subject]: tuple(account) for subject, account in self.accounts.items()}
        with_cache(lambda cache: cache.set_many(plain, _DAY))


def _subjects(event: Tracked) -> list[tuple[object, ...]]:
    """What an event's accounts are kept for. The first one lists it."""
    if event.kind == Kind.IMPRESSION:
        shelf = event.anchor or event.shown
        return [(event.recommender_id, event.placement, event.experiment_id, shelf)]
    return [(event.recommender_id, key) for key in (event.item, event.anchor) if key]


@contextmanager
def _turn(client: str) -> Iterator[bool]:
    """One request of a client at a time, so that parallel ones cannot all be the first."""
    key, deadline = private_key("turn", client), monotonic() + _TURN_SECONDS
    while not with_cache(lambda cache: cache.add(key, 1, _TURN_SECONDS)):
        if monotonic() > deadline:
            yield False
            return
        sleep(0.005)
    try:
        yield True
    finally:
        with_cache(lambda cache: cache.delete(key))


def private_key(purpose: str, *parts: object) -> str:
    """A cache key from which an address cannot be guessed back."""
    secret = blake2b(str(settings.SECRET_KEY).encode(), digest_size=32).digest()
    return cache_key(purpose, *parts, secret=secret)
