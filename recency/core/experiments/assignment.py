"""Which arm of an A/B test a visitor is in."""

from enum import IntEnum
from hashlib import blake2b


class Arm(IntEnum):
    """The control and the treatment, named for what they show in the usual test."""

    BASELINE = 0
    LEARNED = 1


def assign_arm(experiment_id: int, visitor: str, baseline_share: float) -> Arm:
    """The same on every server and visit, and independent from one test to the next."""
    digest = blake2b(f"{experiment_id}:{visitor}".encode(), digest_size=8).digest()
    return Arm.BASELINE if int.from_bytes(digest) < baseline_share * 2**64 else Arm.LEARNED
