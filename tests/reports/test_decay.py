import numpy as np
import pytest

import recency
from recency.core.learning.decay import decay_of
from recency.models import AnchorList
from recency.reports.pace import pace_of
from tests.making import log

ANCHORS = [f"a{n}" for n in range(12)]


def a_day(random, day, with_star):
    """Each anchor has 20 moves, spread over a long tail of products."""
    rows = []
    for n, anchor in enumerate(ANCHORS * 20):
        item = (
            "star" if with_star and random.random() < 0.3 else f"{anchor}-{random.zipf(1.5) % 500}"
        )
        at = day * 86400 + n * 360
        rows.append((at, "", item, "click", anchor))
    return rows


@pytest.mark.django_db
@pytest.mark.parametrize(
    "tuning",
    [
        {"preset": "paper"},
        {"preset": "paper", "insertion": "bottom"},
        {"preset": "paper", "alpha_rule": "fixed", "alpha": 0.999},
        {"preset": "adaptive", "organic": False},
        {"preset": "adaptive", "organic": False, "memory": 100},
        {"preset": "adaptive", "organic": False, "period_days": 5},
    ],
)
@pytest.mark.slow
def test_the_sentence_is_true(tuning):
    recommender, random = recency.configure(**tuning), np.random.default_rng(0)

    def star():
        return np.mean([dict(row.entries).get("star", 0) for row in AnchorList.objects.all()])

    for day in range(30):
        log(a_day(random, day, with_star=True))
        recency.run()
    promised = decay_of(recommender.tuning, pace_of(recommender.pk)).days
    shares = [star()]
    while shares[-1] > shares[0] / 2:
        log(a_day(random, 29 + len(shares), with_star=False))
        recency.run()
        shares.append(star())
    measured = np.interp(np.log(2), -np.log(np.divide(shares, shares[0])), range(len(shares)))
    assert measured == pytest.approx(promised, rel=0.25)
