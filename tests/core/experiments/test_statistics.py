import numpy as np
import pytest

from benchmarks.ab import verdicts
from recency.core.experiments.assignment import assign_arm
from recency.core.experiments.statistics import ArmSums, click_lift, is_imbalanced, visitor_sums


def test_a_thousand_a_a_tests_checked_daily_rarely_raise_an_alarm():
    assert np.mean([verdicts(seed, lift=0).any() for seed in range(1000)]) <= 0.05


def test_a_planted_lift_is_found():
    assert np.mean([(verdicts(seed, lift=0.2)[:, 0] > 0).any() for seed in range(100)]) > 0.9


def test_one_busy_visitor_proves_nothing():
    calm = ArmSums(*np.sum([visitor_sums(1, n % 2, 0) for n in range(2000)], axis=0).tolist())
    busy = ArmSums(*np.add(calm, visitor_sums(2000, 2000, 0)).tolist())
    assert click_lift(calm, busy).value == pytest.approx(0.5)
    assert click_lift(calm, busy).sign == 0


@pytest.mark.parametrize(
    ("sizes", "expected"), [((2050, 7950), False), ((2500, 7500), True), ((0, 9), False)]
)
def test_unequal_assignment(sizes, expected):
    assert is_imbalanced(*map(ArmSums, sizes), baseline_share=0.2) == expected


def test_assignment_keeps_its_share_and_differs_between_tests():
    first, second = (
        np.array([assign_arm(test, str(n), 0.3) for n in range(5000)]) for test in (1, 2)
    )
    assert np.mean(first == 0) == pytest.approx(0.3, abs=0.02)
    assert abs(np.corrcoef(first, second)[0, 1]) < 0.05
