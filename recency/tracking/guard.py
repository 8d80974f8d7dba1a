"""Limits on what one client can teach the lists.

Events are counted by address and product rather than by cookie, which costs nothing to drop, or by
pair, which can be reached through any number of products in between.
"""

from collections import Counter
from dataclasses import dataclass
from functools import partial
from hashlib import blake2b
from time import monotonic

from django.conf import settings
from django.core.cache import BaseCache

from recency.core.values import Kind
from recency.models import Event
from recency.storage.caching import cache_key, with_cache
from recency.tracking.rows import Tracked

RATE = 600
"""Events a minute from one address, in each web process."""

ALLOWED = 3
"""The same event from one address in a day: room for a household, or for going back to a page."""

FLOOD = 30
"""At this many, the few that were let in are taken back."""

_DAY = 24 * 3600

Admitted = tuple[str, int]
"""The visitor and the time of an event that was stored."""


class RateLimit:
    """In memory, so that refusing is quick and needs no server to be up."""

    def __init__(self) -> None:
        self.counts: Counter[str] = Counter()
        self.minute = 0

    def allows(self, client: str, events: int = 0) -> bool:
        if (minute := int(monotonic() // 60)) != self.minute:
            self.counts, self.minute = Counter(), minute
        self.counts[client] += events
        return self.counts[client] <= RATE


rate_limit = RateLimit()


@dataclass(frozen=True)
class _Verdict:
    admit: bool = False
    take_back: tuple[Admitted, ...] = ()


def admits(client: str, event: Tracked) -> bool:
    secret = blake2b(str(settings.SECRET_KEY).encode(), digest_size=32).digest()
    what = event.recommender_id, int(event.kind), event.item, event.anchor
    key = cache_key("seen", client, *what, None if event.anchor else event.shown, secret=secret)
    verdict = with_cache(partial(_judge, key, event))
    for visitor, at in verdict.take_back:
        same = {"kind": event.kind, "item": event.item, "anchor": event.anchor}
        Event.objects.filter(
            recommender=event.recommender_id, at=at, visitor=visitor, **same
        ).delete()
    return verdict.admit


def _judge(key: str, event: Tracked, cache: BaseCache) -> _Verdict:
    """Only ``add`` and ``incr`` decide, so that parallel requests cannot all be the first."""
    own = event.visitor, event.at
    if cache.add(key, own, _DAY):
        return _Verdict(admit=True)
    count = _count(cache, f"{key}:count")
    slots = [key, *(f"{key}:{n}" for n in range(1, ALLOWED))]
    if count >= FLOOD:
        if count % FLOOD:
            return _Verdict()
        for name in (*slots, f"{key}:count"):
            cache.touch(name, _DAY)  # Whoever keeps it up stays shut out.
        return _Verdict(take_back=tuple(cache.get_many(slots).values()))
    admitted = cache.get_many(slots)
    if event.kind != Kind.VIEW and any(
        visitor == event.visitor for visitor, _ in admitted.values()
    ):
        return _Verdict()
    return _Verdict(admit=any(cache.add(slot, own, _DAY) for slot in slots if slot not in admitted))


def _count(cache: BaseCache, key: str) -> int:
    try:
        return cache.incr(key)
    except ValueError:
        return 2 if cache.add(key, 2, _DAY) else cache.incr(key)
