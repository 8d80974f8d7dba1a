"""Limits on what one address can teach, and on how much of the log it can fill.

They go by address, because a cookie costs nothing to drop. Each is a daily count in the cache.
"""

from collections import Counter
from collections.abc import Sequence
from functools import partial
from hashlib import blake2b
from time import monotonic
from typing import NamedTuple

from django.conf import settings
from django.core.cache import BaseCache
from django.dispatch import receiver
from django.http import HttpRequest

from recency.core import clock
from recency.core.values import Kind
from recency.models import Event
from recency.storage import database
from recency.storage.caching import cache_key, with_cache
from recency.storage.events import JOINING, EventRow, store
from recency.storage.intake import Fate, counts
from recency.storage.isolation import test_changed
from recency.tracking.clients import UNKNOWN, origin_of

RATE = 600
"""Events a minute from one address, in each web process."""

TEACHING_ARRIVALS = 3
"""So many of an address's arrivals at a product teach in a day. Each raises it in three lists."""

STORED_ARRIVALS = 100
"""So many are stored, and as many impressions of a shelf."""

STORED_EVENTS = 5000
"""So many events of an address are stored in a day, whatever they are."""

_DAY_SECONDS = clock.DAY // clock.SECOND
_LATEST = 200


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


@receiver(test_changed)
def _forget_rates(**kwargs: object) -> None:
    rate_limit.counts.clear()


def store_guarded(request: HttpRequest, client: str, events: Sequence[EventRow]) -> list[EventRow]:
    """Stores one visitor's events but for repeats and floods, and returns them with their marks."""
    if not events:
        return []
    if unknown := client.startswith(UNKNOWN):
        client = f"{UNKNOWN} {events[0].visitor}" if events[0].visitor else client
    allowances, stored = Allowances(client, request.META.get("HTTP_USER_AGENT", "")), []
    for event in events:
        fate = allowances.draw(event)
        if fate not in (Fate.REPEAT, Fate.FLOOD):
            stored.append(event._replace(teaches=fate == Fate.KEPT))
        if fate not in (Fate.KEPT, Fate.REPEAT) and origin_of(request).may_be_proxy:
            fate = Fate.UNTRUSTED_PROXY
        counts.add(Fate.NO_ADDRESS if unknown and fate == Fate.KEPT else fate)
    if stored:
        store(stored)
    counts.save_if_due()
    return stored


class PastEvent(NamedTuple):
    at: int
    kind: int
    item: str
    anchor: str
    placement: str
    teaches: bool


class Allowances:
    """Today's allowances of one address, as one visitor's events draw on them."""

    def __init__(self, client: str, user_agent: str) -> None:
        self._client, self._user_agent = client, user_agent
        self._past: dict[int, list[PastEvent]] = {}

    def draw(self, event: EventRow) -> Fate:
        if event.kind == Kind.IMPRESSION:
            if not self._is_first(event):
                return Fate.REPEAT
            # Those whose joining was dropped would join by seeing a shelf, so in one arm only.
            subject = event.recommender_id, event.placement, event.anchor
            seen = 0 if event.shown == JOINING else self._count(*subject)
            return Fate.FLOOD if self._is_flood(seen) else Fate.KEPT
        past = self._past_of(event)
        if _repeats(event, past) if event.visitor else not self._is_first(event):
            return Fate.REPEAT
        arrivals = max(
            (self._count(event.recommender_id, product) for product in _arrivals(event, past)),
            default=0,
        )
        if self._is_flood(arrivals):
            return Fate.FLOOD
        teaches, returns = arrivals <= TEACHING_ARRIVALS, any(p.item == event.item for p in past)
        what = event.kind, event.item, event.anchor, event.placement
        past.insert(0, PastEvent(event.at, *what, teaches))
        return Fate.KEPT if teaches else Fate.OVER_LIMIT if returns else Fate.SHARED_ADDRESS

    def _is_flood(self, arrivals: int) -> bool:
        return arrivals > STORED_ARRIVALS or self._count("in all") > STORED_EVENTS

    def _is_first(self, event: EventRow) -> bool:
        """Today. Without a visitor's id, a kind of browser at the address stands for one."""
        who = event.visitor or (self._client, self._user_agent)
        shelf = event.anchor or event.shown
        where = event.recommender_id, event.placement, event.experiment_id, shelf
        key = private_key("event", who, event.kind, event.item, *where)
        return with_cache(lambda cache: cache.add(key, 1, _DAY_SECONDS))

    def _count(self, *subject: object) -> int:
        key = private_key("count", self._client, clock.now() // clock.DAY, *subject)
        return with_cache(partial(_increment, key))

    def _past_of(self, event: EventRow) -> list[PastEvent]:
        """The visitor's last day, latest first, from the log that all processes share."""
        if event.visitor and event.recommender_id not in self._past:
            rows = database.query(
                f"SELECT {', '.join(PastEvent._fields)} FROM {database.table(Event)} "
                # "+ 0" keeps the planner from choosing the recommender's index.
                "WHERE visitor = %s AND at BETWEEN %s AND %s AND recommender_id + 0 = %s "
                f"AND kind <> {Kind.IMPRESSION.value} ORDER BY at DESC, id DESC LIMIT {_LATEST}",
                [event.visitor, event.at - clock.DAY, clock.now(), event.recommender_id],
            )
            self._past[event.recommender_id] = list(map(PastEvent._make, rows))
        return self._past.get(event.recommender_id, [])


def _repeats(event: EventRow, past: list[PastEvent]) -> bool:
    """A view repeats until the visitor leaves the product, and the rest until they differ."""
    if event.kind != Kind.VIEW:
        last = next((p for p in past if (p.kind, p.item) == (event.kind, event.item)), None)
        return last is not None and (last.anchor, last.placement) == (event.anchor, event.placement)
    for earlier in past:
        if earlier.item != event.item or event.at - earlier.at > clock.VISIT_GAP:
            break
        if earlier.kind == Kind.VIEW:
            return True
    return False


def _arrivals(event: EventRow, past: list[PastEvent]) -> set[str]:
    """The products that an event comes to, as learning will see it: without the marked events."""
    stays = past and past[0].teaches and event.at - past[0].at <= clock.VISIT_GAP
    current = {past[0].item} if stays else set()
    if event.kind == Kind.CLICK:
        return {event.item} | ({event.anchor} - current - {""})
    return {event.item} - current


def _increment(key: str, cache: BaseCache) -> int:
    if cache.add(key, 1, _DAY_SECONDS):
        return 1
    try:
        count = cache.incr(key)
    except ValueError:  # It has just been evicted.
        return 1
    if type(cache).incr is BaseCache.incr:  # That one stores it anew, for the default time.
        cache.touch(key, _DAY_SECONDS)
    return count


def private_key(purpose: str, *parts: object) -> str:
    """A cache key from which an address cannot be guessed back."""
    secret = blake2b(str(settings.SECRET_KEY).encode(), digest_size=32).digest()
    return cache_key(purpose, *parts, secret=secret)
