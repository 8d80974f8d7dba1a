import itertools
from math import exp, log
from random import Random

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from recency.core.lists.table import distances_to_similarities
from recency.core.lists.tuning import Tuning
from recency.core.lists.update import max_entropy_alpha
from recency.core.values import ADAPTIVE_DEPTH
from tests import reference
from tests.core.making import click_rows, fixed, learned
from tests.processes import python, without_our_settings

SPREADS = [
    {},
    {"spread": True, "spread_related_only": False, "spread_strength": 1},
    {"spread": True, "spread_related_only": True, "spread_strength": 0.3},
]


def assert_same(lists, expected):
    for anchor, p in expected.items():
        assert lists.get(anchor, {}) == pytest.approx(p, abs=1e-9), anchor


def random_shop(random, size):
    items = [f"i{n}" for n in range(size)]
    baseline = {
        anchor: reference.rescale(
            {item: random.uniform(0.2, 1) for item in random.sample(items, 5) if item != anchor}
        )
        for anchor in items[::2]
    }
    return items, baseline


@pytest.mark.parametrize(
    ("clicks", "expected"),
    [
        ("B", {"B": 1}),
        ("BC", {"B": 0.5, "C": 0.5}),
        ("BCB", {"B": 0.55, "C": 0.45}),
        ("BCBD", {"B": 0.366054, "D": 0.334447, "C": 0.299499}),
    ],
)
def test_worked_example(clicks, expected):
    p = learned(fixed(), click_rows([("A", item) for item in clicks]))["A"]
    assert p == pytest.approx(expected, abs=1e-6)
    assert list(p) == list(expected)


@pytest.mark.parametrize("weigh", [False, True])
@pytest.mark.parametrize("spread", SPREADS)
@pytest.mark.parametrize("insertion", ["max_entropy", "bottom"])
@pytest.mark.parametrize("rule", ["fixed", "half_life", "period"])
def test_agrees_with_the_paper(rule, insertion, spread, weigh):
    random = Random(f"{rule}{insertion}{spread}{weigh}")
    items, baseline = random_shop(random, 16)
    clicks = [random.sample(items, 2) for _ in range(800)]
    sales = [(900, "v", item, "cart", "") for item in items[:6] * 50]
    sales += [(901, "v", item, "purchase", "") for item in items[4:8] * 40]
    tuning = Tuning(
        alpha_rule=rule,
        alpha=0.96,
        half_life_clicks=25,
        period_days=0.6,
        epsilon=0.01,
        insertion=insertion,
        organic=False,
        weigh_purchases=weigh,
        **spread,
    )
    half_life = {"fixed": log(0.5, 0.96), "half_life": 25, "period": 0.6 * 800 / 16}[rule]

    def alpha_of(item):
        events = 160 if item in items[4:8] else 300 if item in items[:6] else 800
        return exp(-log(2) / (half_life * (events / 800 if weigh else 1)))

    assert_same(
        learned(tuning, click_rows(clicks) + sales, baseline=baseline),
        reference.algorithm_2(baseline, clicks, tuning, alpha_of),
    )


@pytest.mark.parametrize("weigh", [False, True])
@pytest.mark.parametrize("spread", SPREADS)
def test_agrees_with_the_adaptive_rule(spread, weigh):
    random = Random(f"{spread}{weigh}")
    items, baseline = random_shop(random, 30)
    rows, moves = [], []
    for visit in range(400):
        walk = [item for item, _ in itertools.groupby(random.choices(items, k=5))]
        for step, item in enumerate(walk):
            seconds = visit * 200 + step
            rows.append((seconds, f"v{visit}", item, "view", ""))
            if step:
                moves.append((seconds / 86400, walk[:step][::-1][:ADAPTIVE_DEPTH], item))
    rows.append((80_000, "buyer", items[0], "purchase", ""))
    tuning = Tuning(period_days=0.3, memory=30, epsilon=0.005, weigh_purchases=weigh, **spread)
    assert_same(
        learned(tuning, rows, baseline=baseline, served=False),
        reference.adaptive(
            baseline, moves, tuning, lambda item: 3 if weigh and item == items[0] else 1
        ),
    )


def test_the_lowest_entry_leaves_a_full_list():
    random = Random(1)
    clicks = [("A", f"i{random.randrange(300)}") for _ in range(2000)]
    baseline = {"A": reference.rescale({f"i{n}": random.uniform(1, 2) for n in range(90)})}
    tuning = fixed(0.99, epsilon=1e-9)
    lists = learned(tuning, click_rows(clicks), baseline=baseline)
    assert len(lists["A"]) == 100
    assert_same(lists, reference.algorithm_2(baseline, clicks, tuning, lambda item: 0.99))


def test_a_flat_list_is_cut_down_not_wiped():
    baseline = {"A": {f"i{n}": 1 for n in range(20)}}
    p = learned(fixed(epsilon=0.08), click_rows([("A", "B")]), baseline=baseline)["A"]
    assert len(p) == 12
    assert sum(p.values()) == pytest.approx(1)


letters = st.sampled_from("ABCDEFGHIJKLMNOP")
streams = st.lists(st.tuples(st.sampled_from("ABC"), letters), min_size=1, max_size=150)
options = st.fixed_dictionaries(
    {
        "alpha": st.floats(0.5, 0.999),
        "epsilon": st.floats(1e-6, 0.1),
        "insertion": st.sampled_from(["max_entropy", "bottom"]),
        "spread": st.booleans(),
        "spread_related_only": st.booleans(),
    }
)
BASELINE = {"A": {"B": 3, "C": 2, "D": 1}, "B": {"A": 1, "D": 1}}


@given(
    streams, options, st.sampled_from(["fixed", "period", "half_life", "evidence"]), st.booleans()
)
def test_lists_are_distributions_without_their_anchor(clicks, options, rule, organic):
    tuning = Tuning(alpha_rule=rule, memory=8, organic=organic, **options)
    for anchor, p in learned(tuning, click_rows(clicks), baseline=BASELINE).items():
        assert sum(p.values()) == pytest.approx(1, abs=1e-12)
        assert anchor not in p
        assert min(p.values()) >= tuning.epsilon * (1 - 1e-12)
        assert list(p.values()) == sorted(p.values(), reverse=True)


@given(streams, options, st.lists(st.integers(0, 150), max_size=4))
def test_cutting_the_log_into_runs_changes_nothing(clicks, options, cuts):
    rows = click_rows(clicks)
    runs = [rows[start:end] for start, end in itertools.pairwise([0, *sorted(cuts), 150])]
    whole = learned(fixed(**options), rows, baseline=BASELINE)
    assert learned(fixed(**options), *runs, baseline=BASELINE) == whole


@given(st.integers(1, 300))
def test_an_idle_item_halves_in_the_stated_clicks(clicks):
    tuning = Tuning(alpha_rule="half_life", half_life_clicks=clicks, organic=False)
    lists = learned(tuning, click_rows([("A", "B")] * clicks), baseline={"A": {"B": 3, "C": 2}})
    assert lists["A"]["C"] == pytest.approx(0.2)


@given(st.lists(st.floats(0.01, 1), min_size=2, max_size=8), st.integers(0, 8))
def test_lemma_1_leaves_the_most_entropy(weights, place):
    p = np.array(weights) / sum(weights)
    place = min(place, len(p))

    def entropy(alpha):
        mixed = reference.mix(dict(enumerate(p)), place, alpha)
        return -sum(value * log(value) for value in mixed.values() if value > 0)

    alpha = max_entropy_alpha(p, len(p), place)
    assert 0 < alpha <= 1
    assert entropy(alpha) >= max(map(entropy, np.linspace(0, 1, 101))) - 1e-12


def test_corollary_1_gives_a_newcomer_an_equal_share_of_a_uniform_list():
    assert 1 - max_entropy_alpha(np.full(7, 1 / 7), 7, 7) == pytest.approx(1 / 8)


@pytest.mark.parametrize(
    ("distances", "expected"),
    [([1, 2, 5], [7 / 16, 6 / 16, 3 / 16]), ([4], [1]), ([0, 0], [0.5, 0.5])],
)
def test_remark_1(distances, expected):
    assert distances_to_similarities(np.array(distances, float)) == pytest.approx(expected)


def test_compiles_where_no_cache_can_be_written():
    script = "from recency.core.learning.plan import _shares; print(_shares.stats.cache_path)"
    env = without_our_settings(
        NUMBA_CACHE_LOCATOR_CLASSES="UserProvidedCacheLocator", NUMBA_CACHE_DIR=""
    )
    assert python("-c", script, env=env) == "None\n"
