"""How many visitors a test needs, judged by earlier ones."""

from math import log, sqrt

from recency.core.experiments.spending import cap_of
from recency.core.experiments.statistics import Measure, Results, estimate, lift_margin

LIFT = 0.1

_FOUR_TIMES_IN_FIVE = 0.84  # The normal distribution's 80th percentile.


def visitors_needed(measure: Measure, earlier: Results) -> float | None:
    """In two equal arms together, to find ``LIFT`` four times in five. None if unknown."""
    known = estimate(measure, earlier, cap_of(earlier.spending))
    if known is None:
        return None
    # The greatest variance at which the lift usually lies outside the margin.
    variance = LIFT**2
    while lift_margin(variance, len(Measure)) + _FOUR_TIMES_IN_FIVE * sqrt(variance) > log(
        1 + LIFT
    ):
        variance *= 0.98
    # Each arm has half of the visitors, and the two arms' variances add up.
    return 4 * known.variance * earlier.sums.visitors / variance
