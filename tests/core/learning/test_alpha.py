import numpy as np
import pytest

from recency.core.learning.alpha import Rates, alpha_from_half_life, alphas, click_alpha
from recency.core.learning.traffic import Traffic
from recency.core.lists.tuning import PRESETS, Tuning, TuningError
from recency.core.log.events import Keys
from tests.core.making import click_rows, events_of


def test_remark_2():
    assert alpha_from_half_life(10) == pytest.approx(0.933, abs=1e-3)


@pytest.mark.parametrize(
    ("rate", "alpha"), [(0, 0.9), (0.01, 0.9), (10, 0.5 ** (1 / 70)), (1e9, 0.9999)]
)
def test_the_period_rule_is_bounded(rate, alpha):
    assert click_alpha(PRESETS["paper"], rate) == pytest.approx(alpha)


def test_rare_sales_get_a_bounded_alpha():
    tuning = Tuning(alpha_rule="period", period_days=7, weigh_purchases=True)
    assert alphas(tuning, Rates(10, 1, 0.001)) == pytest.approx(
        (0.5 ** (1 / 70), 0.5 ** (1 / 7), 0.75)
    )


def traffic_after(*runs):
    traffic = Traffic()
    for rows in runs:
        keys = Keys()
        events = events_of(rows, keys)
        traffic = Traffic.from_json(traffic.to_json())
        traffic.add(events, events.at, events.anchor, keys)
    return traffic


def test_the_click_rate_is_of_the_trailing_week():
    old = click_rows([(f"a{n}", "x") for n in range(50)])
    daily = [click_rows([("a", "x"), ("b", "x")] * 10, start=day * 86400) for day in range(20, 40)]
    assert traffic_after(old, *daily).rates().click == pytest.approx(10 * 8 / 7, rel=1e-3)


def test_many_active_anchors_are_counted_closely():
    runs = np.array_split(np.arange(60_000) % 20_000, 3)
    traffic = traffic_after(*(click_rows([(str(n), "x") for n in run]) for run in runs))
    assert traffic.rates().click == pytest.approx(3, rel=0.1)


@pytest.mark.parametrize(
    ("values", "field", "word"),
    [
        ({"alpha": 1}, "alpha", "freeze"),
        ({"alpha": float("nan")}, "alpha", "wipes"),
        ({"epsilon": 0.5}, "epsilon", "wiped"),
        ({"memory": 2000}, "epsilon", "freeze"),
        ({"alpha_rule": "other"}, "alpha_rule", "half_life"),
    ],
)
def test_harmful_settings_are_refused(values, field, word):
    with pytest.raises(TuningError) as refusal:
        Tuning(**values)
    assert word in refusal.value.problems[field]
