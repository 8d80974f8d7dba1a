"""A/B tests on simulated visitors, read every day."""

import numpy as np

from recency.core.experiments.statistics import ArmSums, click_lift, conversion_lift, visitor_sums

DAYS = 30
VISITORS_PER_ARM = 5000


def verdicts(seed: int, lift: float) -> np.ndarray:
    """For each day, the signs of the verdicts on click rate and on conversion."""
    random = np.random.default_rng(seed)
    baseline, learned = _arm(random, 1), _arm(random, 1 + lift)
    lifts = [
        (click_lift(a, b), conversion_lift(a, b)) for a, b in zip(baseline, learned, strict=True)
    ]
    return np.array([[one.sign if one else 0 for one in day] for day in lifts])


def _arm(random: np.random.Generator, factor: float) -> list[ArmSums]:
    """Visitors differ in how much they browse and how readily they click, and some come back."""
    count = VISITORS_PER_ARM
    readiness = np.minimum(random.beta(1, 8, count) * factor, 1)
    appetite = random.lognormal(0.5, 1, count)
    first = random.integers(DAYS, size=count)
    returning = np.flatnonzero(random.random(count) < 0.4)
    visitor = np.concatenate((np.arange(count), returning))
    day = np.concatenate((first, first[returning] + random.geometric(0.2, len(returning))))
    impressions = 1 + random.poisson(appetite[visitor])
    clicks = random.binomial(impressions, readiness[visitor])
    bought = random.random(len(visitor)) < 0.04 * factor

    # What each visit adds to the sums is the visitor's part after it, less the part before.
    visits = np.array([impressions, clicks, bought])
    before = np.concatenate((np.zeros((3, count), int), visits[:, returning]), axis=1)
    after = before + visits
    after[2] = np.minimum(after[2], 1)
    added = np.subtract(visitor_sums(*after), visitor_sums(*before))
    daily = np.array([np.bincount(day, column, DAYS)[:DAYS] for column in added])
    return [ArmSums(*sums) for sums in daily.cumsum(axis=1).T.astype(int).tolist()]


def measure() -> None:
    print(f"{DAYS} days, {2 * VISITORS_PER_ARM:,} simulated visitors, 1,000 tests a row")
    for lift in (0, 0.1, 0.2):
        results = np.array([verdicts(seed, lift) for seed in range(1000)])
        found = results[:, :, 0] > 0
        days = found.argmax(axis=1)[found.any(axis=1)] + 1
        print(
            f"planted lift {lift:.0%}: any verdict in {results.any(axis=(1, 2)).mean():.1%}, "
            f"more clicks in {found.any(axis=1).mean():.1%}, median day {np.median(days):.0f}"
        )
