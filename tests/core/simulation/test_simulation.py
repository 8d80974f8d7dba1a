import json
from collections import Counter

import numpy as np
import pytest

from benchmarks.shop import trial
from recency import RecencyError, SimulatedShop, Tuning, click_boost, expected_list, recency_boost
from recency.core.values import Kind
from tests.core.making import click_rows, fixed, learned
from tests.making import command


def monte_carlo(alpha, start, phases, runs=1500):
    """The mean of many lists that the kernel has made."""
    random, items = np.random.default_rng(0), "ABC"
    clicks = [
        (f"list{run}", items[index])
        for run in range(runs)
        for count, distribution in phases
        for index in random.choice(3, count, p=distribution)
    ]
    baseline = {f"list{run}": dict(zip(items, start, strict=True)) for run in range(runs)}
    lists = learned(fixed(alpha, epsilon=1e-9), click_rows(clicks), baseline=baseline)
    return np.mean([[p[item] for item in items] for p in lists.values()], axis=0)


def test_the_expected_list():
    start, phases = [0.5, 0.3, 0.2], [(20, [0.1, 0.1, 0.8]), (5, [0, 1, 0]), (10, [0.7, 0.2, 0.1])]
    assert monte_carlo(0.95, start, phases) == pytest.approx(
        expected_list(0.95, start, phases), abs=0.006
    )


def test_the_recency_boost():
    start = [1e-6, 1e-6, 1 - 2e-6]
    earlier, later, _ = monte_carlo(0.98, start, [(30, [0.5, 0, 0.5]), (20, [0, 0.5, 0.5])])
    assert later / earlier == pytest.approx(recency_boost(0.98, 30, 20), rel=0.03)
    assert recency_boost(0.999, 30, 20, approximate=True) == pytest.approx(
        recency_boost(0.999, 30, 20), rel=0.01
    )


def test_the_click_boost():
    assert monte_carlo(0.9, [0.5, 0.3, 0.2], [(1, [0, 0, 1])], runs=1)[2] == pytest.approx(
        0.2 * click_boost(0.9, 0.2)
    )


def test_appendix_3_comes_close_to_the_papers_figures(tmp_path):
    pytest.importorskip("matplotlib")
    means = json.loads(command("simulate", "--json"))["mean_l1_errors"]
    errors = [mean[name] for mean in means for name in ("algorithm_1", "counter")]
    assert errors == pytest.approx([0.55, 0.62, 0.40, 0.59], abs=0.04)
    command("simulate", "--seeds=2", "--plot", tmp_path / "plot.svg")
    assert "<svg" in (tmp_path / "plot.svg").read_text()


def test_shoppers_favour_early_slots_and_ignore_what_is_retired():
    keys = [str(n) for n in range(12)]
    shop = SimulatedShop(dict.fromkeys(keys, "one"))
    shop.retire("0")
    random = np.random.default_rng(0)
    steps = [
        s for _ in range(4000) for s in shop.visit(lambda page: list(random.permutation(keys)[:6]))
    ]
    positions = Counter(step.position for step in steps if step.kind == Kind.CLICK)
    assert positions[1] > 1.8 * positions[6]
    assert {step.kind for step in steps} == set(Kind)
    assert "0" not in {step.item for step in steps}
    before = shop.wishes("1")
    shop.next_day()
    assert shop.wishes("1") != before


@pytest.mark.slow
def test_in_the_closed_loop_a_launch_rises_and_a_dead_product_leaves():
    ours, als = (trial(tuning, seed=0, products=60, visits=600) for tuning in (Tuning(), None))
    assert ours.click_rate > als.click_rate
    assert ours.launched_soon > 0.7
    assert ours.dead < 0.15 < als.dead


def test_retiring_an_unknown_product_is_refused_and_changes_nothing():
    shop = SimulatedShop({"mug": "kitchen", "pot": "kitchen"})
    with pytest.raises(RecencyError, match="no product 'typo'"):
        shop.retire("typo")
    assert shop.wishes("mug") == {"mug": 0, "pot": 1}
