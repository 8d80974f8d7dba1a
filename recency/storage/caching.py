"""Django's cache, with one in this process to stand in while it is down, local or too small."""

import logging
import secrets
from collections.abc import Callable, Mapping
from functools import cache
from hashlib import blake2b
from time import monotonic
from typing import Any, TypeVar

from django.conf import settings
from django.core.cache import BaseCache, caches
from django.core.cache.backends.locmem import LocMemCache
from django.core.cache.backends.redis import RedisCache
from django.core.signals import setting_changed
from django.dispatch import receiver

from recency.storage.isolation import test_changed

logger = logging.getLogger("recency")

T = TypeVar("T")

_REST = 5
"""Seconds to leave a failed cache alone, so that not every page waits for its timeout."""

_PATIENCE = 0.5
"""Seconds to wait for Redis, where the shop has set no timeout."""

_ENTRIES = 20_000

stand_in = LocMemCache("recency", {"OPTIONS": {"MAX_ENTRIES": _ENTRIES}})
_retry_at = 0.0
_prefix = "recency"


def with_cache(operation: Callable[[BaseCache], T]) -> T:
    global _retry_at
    if monotonic() >= _retry_at:
        try:
            if is_usable(settings.CACHES["default"]):
                return operation(_impatient_redis() or caches["default"])
        except Exception:
            logger.exception("The cache failed. Using this process's own for %s seconds.", _REST)
            _retry_at = monotonic() + _REST
    return operation(stand_in)


def is_usable(config: Mapping[str, Any]) -> bool:
    """Whether a cache is shared and has room. Django's own hold 300 entries unless told more."""
    backend = str(config.get("BACKEND"))
    if backend.endswith(("DatabaseCache", "FileBasedCache")):
        return int(config.get("OPTIONS", {}).get("MAX_ENTRIES", 300)) >= _ENTRIES
    return not backend.endswith(("LocMemCache", "DummyCache"))


@cache
def _impatient_redis() -> BaseCache | None:
    """The shop's Redis, through connections of our own that have timeouts."""
    config: Any = settings.CACHES["default"]
    if not isinstance(default := caches["default"], RedisCache):
        return None
    timeouts = {"socket_timeout": _PATIENCE, "socket_connect_timeout": _PATIENCE}
    options = timeouts | config.get("OPTIONS", {})
    return type(default)(config.get("LOCATION", ""), {**config, "OPTIONS": options})


@receiver(setting_changed)
def _forget_redis(setting: str, **kwargs: object) -> None:
    if setting == "CACHES":
        _impatient_redis.cache_clear()


@receiver(test_changed)
def _forget_entries(in_test_case: bool, **kwargs: object) -> None:
    """The shop's own cache is not ours to clear, so each test has keys of its own there."""
    global _prefix, _retry_at
    _prefix, _retry_at = f"recency:{secrets.token_hex(8)}" if in_test_case else "recency", 0.0
    stand_in.clear()


def cache_key(purpose: str, *parts: object, secret: bytes = b"") -> str:
    """Short and plain whatever the parts hold. With a secret, the parts cannot be guessed back."""
    digest = blake2b(repr(parts).encode(errors="replace"), digest_size=16, key=secret)
    return f"{_prefix}:{purpose}:{digest.hexdigest()}"
