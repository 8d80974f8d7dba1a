"""The signed statement of what a shelf showed. Only what it names can be clicked."""

from datetime import timedelta
from typing import Any, NamedTuple

from django.core import signing

MAX_AGE = timedelta(days=30)
"""Long enough for a page that sits in a full-page cache."""


class Trial(NamedTuple):
    experiment_id: int
    baseline_share: float
    arm: int


class Shown(NamedTuple):
    recommender_id: int
    anchors: list[str]
    items: list[str]
    sources: list[int]
    """For each item, the place in ``anchors`` of the one that a click on it counts for."""
    trial: Trial | None

    def token(self) -> str:
        return sign("shelf", self)

    @classmethod
    def of(cls, token: str) -> "Shown":
        recommender_id, anchors, items, sources, trial = unsign("shelf", token)
        return cls(recommender_id, anchors, items, sources, trial and Trial(*trial))


def sign(purpose: str, value: object) -> str:
    return _signer(purpose).sign_object(value)


def unsign(purpose: str, token: str) -> Any:
    """Raises ``ValueError`` for a token that is not ours, or is too old."""
    try:
        return _signer(purpose).unsign_object(token, max_age=MAX_AGE)
    except signing.BadSignature:
        raise ValueError("the token is forged or has expired") from None


def _signer(purpose: str) -> signing.TimestampSigner:
    return signing.TimestampSigner(salt=f"recency.{purpose}")
