"""Django's cache, with one in this process to stand in while it is down."""

import logging
from collections.abc import Callable
from hashlib import blake2b
from time import monotonic
from typing import TypeVar

from django.core.cache import BaseCache, caches
from django.core.cache.backends.dummy import DummyCache
from django.core.cache.backends.locmem import LocMemCache

logger = logging.getLogger("recency")

T = TypeVar("T")

_REST = 5
"""Seconds to leave a failed cache alone, so that not every page waits for its timeout."""

stand_in = LocMemCache("recency", {"OPTIONS": {"MAX_ENTRIES": 20_000}})
_retry_at = 0.0


def with_cache(operation: Callable[[BaseCache], T]) -> T:
    global _retry_at
    if monotonic() >= _retry_at:
        try:
            cache = caches["default"]
            # Django's default cache is local too, but holds only 300 entries.
            if not isinstance(cache, DummyCache | LocMemCache):
                return operation(cache)
        except Exception:
            logger.exception("The cache failed. Using this process's own for %s seconds.", _REST)
            _retry_at = monotonic() + _REST
    return operation(stand_in)


def cache_key(purpose: str, *parts: object, secret: bytes = b"") -> str:
    """Short and plain whatever the parts hold. With a secret, the parts cannot be guessed back."""
    digest = blake2b(repr(parts).encode(errors="replace"), digest_size=16, key=secret)
    return f"recency:{purpose}:{digest.hexdigest()}"
