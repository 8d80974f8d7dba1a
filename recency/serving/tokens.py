"""The signed statement of what a shelf showed. Only what it names can be clicked."""

import time
from collections.abc import Hashable
from datetime import timedelta
from functools import lru_cache
from typing import Any, NamedTuple

from django.conf import settings
from django.core import signing

MAX_AGE = timedelta(days=30)
"""Long enough for a page that sits in a full-page cache."""

_REUSE_SECONDS = 3600


class Trial(NamedTuple):
    experiment_id: int
    baseline_share: float
    arm: int


class Shown(NamedTuple):
    recommender_id: int
    anchors: tuple[str, ...]
    items: tuple[str, ...]
    sources: tuple[int, ...]
    """For each item, the place in ``anchors`` of the one that a click on it counts for."""
    trial: Trial | None
    placement: str = "related"

    def token(self) -> str:
        return reusable_token("shelf", self)

    @classmethod
    def of(cls, token: str) -> "Shown":
        owner, anchors, items, sources, trial, *rest = unsign("shelf", token)
        trial = trial and Trial(*trial)
        return cls(owner, tuple(anchors), tuple(items), tuple(sources), trial, *rest)


def reusable_token(purpose: str, value: Hashable, *, compress: bool = False) -> str:
    """A busy product shows the same shelf again and again, and need not sign it each time."""
    return _token(purpose, value, compress, time.time() // _REUSE_SECONDS, settings.SECRET_KEY)


@lru_cache(maxsize=8000)
def _token(purpose: str, value: Hashable, compress: bool, period: float, secret: str) -> str:
    return _signer(purpose).sign_object(value, compress=compress)


def unsign(purpose: str, token: str) -> Any:
    """Raises ``ValueError`` for a token that is not ours, or is too old."""
    try:
        return _signer(purpose).unsign_object(token, max_age=MAX_AGE)
    except signing.BadSignature:
        raise ValueError("the token is forged or has expired") from None


def _signer(purpose: str) -> signing.TimestampSigner:
    return signing.TimestampSigner(salt=f"recency.{purpose}")
