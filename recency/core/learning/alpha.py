"""The choice of alpha: Remark 2, section 2.2 and step 2 of Algorithm 4."""

from math import exp, log
from typing import NamedTuple

from recency.core.lists.tuning import AlphaRule, Tuning

LEAST_CLICK_ALPHA = 0.9
"""However quiet the shop, one click never takes more than a tenth of a list."""

LEAST_SALE_ALPHA = 0.75
GREATEST_ALPHA = 0.9999
GREATEST_SALE_WEIGHT = 3.0


class Rates(NamedTuple):
    """Events a day per active anchor."""

    click: float = 0.0
    cart: float = 0.0
    purchase: float = 0.0


Three = tuple[float, float, float]
"""For a click on an ordinary item, on a recently carted one, and on a recently bought one."""


def alpha_from_half_life(clicks: float) -> float:
    """Remark 2: the alpha that halves an idle item in so many clicks."""
    return exp(-log(2) / clicks) if clicks > 0 else 0.0


def half_life_from_alpha(alpha: float) -> float:
    return -log(2) / log(alpha)


def click_alpha(tuning: Tuning, click_rate: float) -> float:
    """Under the evidence rule, this is the alpha of a list whose memory is full."""
    match tuning.alpha_rule:
        case AlphaRule.FIXED:
            return tuning.alpha
        case AlphaRule.HALF_LIFE:
            return alpha_from_half_life(tuning.half_life_clicks)
        case AlphaRule.PERIOD:
            alpha = alpha_from_half_life(tuning.period_days * click_rate)
            return min(max(alpha, LEAST_CLICK_ALPHA), GREATEST_ALPHA)
    return tuning.memory / (tuning.memory + 1)


def click_weights(tuning: Tuning, rates: Rates) -> Three:
    """Algorithm 4 for the evidence rule: the rarer a kind of event, the more it weighs."""

    def weight(rate: float) -> float:
        if not (tuning.weigh_purchases and rate):
            return 1.0
        return min(max(rates.click / rate, 1.0), GREATEST_SALE_WEIGHT)

    return 1.0, weight(rates.cart), weight(rates.purchase)


def alphas(tuning: Tuning, rates: Rates) -> Three:
    """Algorithm 4's three alphas: the same time to halve, counted in each kind of event."""
    if tuning.adaptive:
        click, cart, purchase = (
            tuning.memory / (tuning.memory + weight) for weight in click_weights(tuning, rates)
        )
        return click, cart, purchase
    click = click_alpha(tuning, rates.click)

    def sale_alpha(rate: float) -> float:
        if not (tuning.weigh_purchases and rate and rates.click):
            return click
        alpha = alpha_from_half_life(half_life_from_alpha(click) * rate / rates.click)
        return min(max(alpha, min(LEAST_SALE_ALPHA, click)), max(GREATEST_ALPHA, click))

    return click, sale_alpha(rates.cart), sale_alpha(rates.purchase)
