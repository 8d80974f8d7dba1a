"""The statistics of an A/B test. The unit is the visitor, and every result may be read at any time.

Intervals are confidence sequences from a normal mixture (Robbins, 1970): wider than ordinary ones,
and in return the chance that one *ever* misses the truth stays below its error rate.
"""

from dataclasses import dataclass
from math import exp, log, sqrt
from typing import Any, NamedTuple

ERROR_RATE = 0.025
"""For each of the two measures, so that a false alarm on either stays below 5%."""

IMBALANCE_ERROR_RATE = 0.002

LEAST_SUCCESSES = 20
"""Visitors per arm who clicked, or bought, before the normal approximation is trusted."""

_TYPICAL_LIFT = 0.1
"""The intervals are at their tightest for lifts of about this size, and valid for any."""


class ArmSums(NamedTuple):
    visitors: int = 0
    buyers: int = 0
    clickers: int = 0
    impressions: int = 0
    clicks: int = 0
    impressions_squared: int = 0
    clicks_squared: int = 0
    clicks_by_impressions: int = 0

    @property
    def click_rate(self) -> float:
        return self.clicks / self.impressions if self.impressions else 0.0

    @property
    def conversion(self) -> float:
        return self.buyers / self.visitors if self.visitors else 0.0


def visitor_sums(impressions: Any, clicks: Any, bought: Any) -> ArmSums:
    """What one visitor adds to an arm. Given arrays, what each of many does."""
    return ArmSums(
        (impressions + clicks > 0) * 1,
        bought,
        (clicks > 0) * 1,
        impressions,
        clicks,
        impressions**2,
        clicks**2,
        clicks * impressions,
    )


@dataclass(frozen=True)
class Lift:
    """Of the learned lists over the baseline: 0.1 is a tenth more."""

    value: float
    low: float
    high: float

    @property
    def sign(self) -> int:
        """1 or -1 where the interval leaves out zero."""
        return (self.low > 0) - (self.high < 0)


def click_lift(baseline: ArmSums, learned: ArmSums) -> Lift | None:
    if any(arm.clickers < LEAST_SUCCESSES or not arm.impressions for arm in (baseline, learned)):
        return None

    def variance(arm: ArmSums) -> float:
        # The delta method over visitors, because one visitor's impressions are not independent.
        rate = arm.click_rate
        squares = arm.clicks_squared - 2 * rate * arm.clicks_by_impressions
        return (squares + rate**2 * arm.impressions_squared) / arm.clicks**2

    return _lift(learned.click_rate / baseline.click_rate, variance(baseline) + variance(learned))


def conversion_lift(baseline: ArmSums, learned: ArmSums) -> Lift | None:
    if min(baseline.buyers, learned.buyers) < LEAST_SUCCESSES:
        return None
    variance = sum(1 / arm.buyers - 1 / arm.visitors for arm in (baseline, learned))
    return _lift(learned.conversion / baseline.conversion, variance)


def is_imbalanced(baseline: ArmSums, learned: ArmSums, baseline_share: float) -> bool:
    """Whether the arms' sizes are further from the intended split than chance explains."""
    visitors = baseline.visitors + learned.visitors
    if visitors * min(baseline_share, 1 - baseline_share) < LEAST_SUCCESSES:
        return False
    variance = baseline_share * (1 - baseline_share) / visitors
    margin = _margin(variance, 0.05, IMBALANCE_ERROR_RATE)
    return abs(baseline.visitors / visitors - baseline_share) > margin


def _lift(ratio: float, variance_of_log: float) -> Lift:
    margin = _margin(max(variance_of_log, 1e-12), _TYPICAL_LIFT, ERROR_RATE)
    return Lift(ratio - 1, ratio * exp(-margin) - 1, ratio * exp(margin) - 1)


def _margin(variance: float, typical: float, error_rate: float) -> float:
    spread = 1 + typical**2 / variance
    return sqrt(variance * spread / (spread - 1) * (log(spread) - 2 * log(error_rate)))
