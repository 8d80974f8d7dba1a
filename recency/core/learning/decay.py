"""How fast an idle product fades under a tuning, in a list with the shop's average traffic."""

from dataclasses import dataclass
from math import log

import numpy as np

from recency.core.learning.alpha import alpha_from_half_life, click_alpha, half_life_from_alpha
from recency.core.lists.tuning import AlphaRule, Insertion, Tuning
from recency.core.lists.update import FORGETTING
from recency.core.values import Floats

_USUAL_WEIGHT = 1.8
"""Evidence per organic move under the adaptive rule, until a shop has measured its own."""


@dataclass(frozen=True, kw_only=True)
class Pace:
    """What is measured in a shop. All but the first are about its typical active list."""

    click_rate: float
    newcomer_share: float = 0.0
    weight_per_click: float = 1.0
    max_entropy_loss: float = 0.0
    bottom_loss: float = 0.0
    """``-log(alpha)`` of each way to insert."""
    evidence: float = 0.0
    surprise: float = 0.0


@dataclass(frozen=True, kw_only=True)
class Decay:
    alpha: float
    half_life_clicks: float
    period_days: float
    """Under the paper's rules these three say the same: what alpha alone does."""
    days: float
    """Until an idle product has lost half, all things counted."""
    bounded: bool
    curve: list[tuple[float, float]]
    """Days, and the share of its rank that the product keeps."""


def decay_of(tuning: Tuning, pace: Pace) -> Decay:
    """The shop must have had clicks."""
    days = np.concatenate(([0], np.geomspace(1e-4, 1e7, 4000)))
    alpha = click_alpha(tuning, pace.click_rate)
    if tuning.adaptive:
        evidence = min(max(pace.evidence, 1), tuning.memory)
        alpha, loss = evidence / (evidence + 1), _adaptive_loss(tuning, pace, evidence, days)
    else:
        entering = (
            pace.bottom_loss if tuning.insertion == Insertion.BOTTOM else pace.max_entropy_loss
        )
        per_click = (1 - pace.newcomer_share) * -log(alpha) + pace.newcomer_share * entering
        loss = days * pace.click_rate * per_click
    half = float(np.interp(log(2), loss, days))
    shown = np.linspace(0, 4 * half, 41)
    asked = alpha_from_half_life(tuning.period_days * pace.click_rate)
    clicks = half * pace.click_rate if tuning.adaptive else half_life_from_alpha(alpha)
    return Decay(
        alpha=alpha,
        half_life_clicks=clicks,
        period_days=clicks / pace.click_rate,
        days=half,
        bounded=tuning.alpha_rule == AlphaRule.PERIOD and alpha != asked,
        curve=list(
            zip(shown.tolist(), np.exp(-np.interp(shown, days, loss)).tolist(), strict=True)
        ),
    )


def _adaptive_loss(tuning: Tuning, pace: Pace, start: float, days: Floats) -> Floats:
    """``-log`` of the share kept. Each credit takes ``weight / evidence``, and evidence grows."""
    weight = 1.0
    if tuning.organic:
        weight = pace.weight_per_click if pace.weight_per_click > 1 else _USUAL_WEIGHT
    inflow = pace.click_rate * weight
    fading = log(2) / tuning.period_days + pace.click_rate * FORGETTING * pace.surprise**2
    settled = inflow / fading
    evidence = np.minimum(settled + (start - settled) * np.exp(-fading * days), tuning.memory)
    rate = inflow * np.log1p(1 / evidence)
    return np.concatenate(([0], np.cumsum(np.diff(days) * rate[1:])))
