import io

import numpy as np
import pytest
from implicit.als import AlternatingLeastSquares
from implicit.bpr import BayesianPersonalizedRanking
from implicit.evaluation import ranking_metrics_at_k, train_test_split
from implicit.nearest_neighbours import CosineRecommender
from implicit.recommender_base import RecommenderBase
from scipy.sparse import csr_matrix

import recency
from recency.plugin import RecencyRecommender
from tests.making import START, browsing, exported, log
from tests.processes import python, without_our_settings

pytestmark = pytest.mark.filterwarnings(
    "ignore::implicit.utils.ParameterWarning", "ignore:OpenBLAS"
)

BASES = {
    "als": lambda: AlternatingLeastSquares(factors=4, random_state=0),
    "bpr": lambda: BayesianPersonalizedRanking(factors=4, random_state=0, learning_rate=0.1),
    "cosine": CosineRecommender,
}


def aisles(items=31):
    """Even users like even items, odd users odd ones, and nobody has touched item 30."""
    liked = np.random.default_rng(0).random((300, items)) < 0.4
    liked &= np.arange(300)[:, None] % 2 == np.arange(items) % 2
    liked[:, 30] = False
    return csr_matrix(liked.astype(float))


def fitted(base="als", tuning="adaptive", user_items=None):
    model = RecencyRecommender(BASES[base](), tuning)
    model.fit(aisles() if user_items is None else user_items, show_progress=False)
    return model


def observe(model, rows, method="observe"):
    at, users, items, kinds, anchors = zip(*rows, strict=True)
    return getattr(model, method)(
        [int(item) for item in items],
        users=[int(user) * 1000 for user in users],
        anchors=[int(anchor or -1) for anchor in anchors],
        timestamps=np.add(at, START),
        kinds=kinds,
    )


@pytest.mark.parametrize("base", BASES)
def test_wraps_a_model_and_learns(base):
    model = fitted(base)
    assert isinstance(model, RecommenderBase)
    ids, scores = model.similar_items(0, N=5)
    assert (ids.dtype, scores.dtype, ids.shape) == (np.int32, np.float32, (5,))
    assert all(item % 2 == 0 and item not in (0, 30) for item in ids)
    model.observe([7] * 3, anchors=0)
    assert model.similar_items(0)[0][0] == 7


def test_batches_and_selections():
    model = fitted()
    ids, scores = model.similar_items([0, 30], N=3)
    assert ids.shape == scores.shape == (2, 3)
    assert ids.tolist() == [model.similar_items(0, N=3)[0].tolist(), [-1] * 3]
    assert model.similar_items(0, N=2, filter_items=ids[0, :1])[0].tolist() == ids[0, 1:].tolist()
    assert model.similar_items(0, items=[30, ids[0, 1]])[0].tolist() == [ids[0, 1], 30]


@pytest.mark.parametrize("base", BASES)
def test_implicits_own_metrics_run(base):
    train, test = train_test_split(aisles(), random_state=0)
    model = fitted(base, user_items=train)
    assert ranking_metrics_at_k(model, train, test, K=10, show_progress=False)["precision"] > 0.7
    assert not set(model.recommend(0, train[0])[0]) & set(train[0].indices)


@pytest.mark.parametrize("base", BASES)
def test_a_loaded_model_goes_on_as_the_saved_one(base, tmp_path):
    model, rows = fitted(base), browsing(100)
    observe(model, rows[:150])
    model.save(tmp_path / "model")
    loaded = RecencyRecommender.load(tmp_path / "model")
    for one in (model, loaded):
        observe(one, rows[150:])
    np.testing.assert_array_equal(*(one.similar_items(np.arange(31)) for one in (model, loaded)))
    assert type(loaded.base_model) is type(model.base_model)


def test_a_refit_with_more_items_keeps_what_was_learned():
    model = fitted(tuning="paper")
    model.observe([7] * 9, anchors=0)
    before = model.similar_items(0)
    model.fit(aisles(40), show_progress=False)
    np.testing.assert_array_equal(model.similar_items(0), before)
    assert len(model.similar_items(39)[0]) == 10


@pytest.mark.django_db
@pytest.mark.parametrize("tuning", [{"preset": "adaptive"}, {"preset": "paper", "organic": True}])
def test_gives_the_lists_of_a_django_run(tuning):
    model, rows = fitted(tuning=recency.configure(**tuning).tuning), browsing(200)
    neighbours = (zip(*model.base_model.similar_items(n, N=21), strict=True) for n in range(30))
    scores = {str(n): {str(i): s for i, s in row if i != 30} for n, row in enumerate(neighbours)}
    recency.bootstrap(scores=scores)
    for part in (rows[:200], rows[200:]):
        observe(model, part)
        log(part)
        recency.run()
    for anchor, p in exported().items():
        ids, scores = model.similar_items(int(anchor), N=100)
        assert dict(zip(map(str, ids), scores, strict=True)) == pytest.approx(p, abs=1e-6)


@pytest.mark.parametrize(
    ("call", "error"),
    [
        (lambda model: model.similar_items(31), IndexError),
        (lambda model: model.observe([-1], anchors=[0]), IndexError),
        (lambda model: model.observe([1]), ValueError),
        (lambda model: model.observe([1, 2, 3], anchors=[0, 0]), ValueError),
        (lambda model: model.observe([1], users=[0], kinds="wish"), ValueError),
        (lambda model: model.observe([1], users=[0], timestamps=[1.7e12]), ValueError),
        (lambda model: model.load(io.BytesIO(b"not a model")), ValueError),
        (lambda model: RecencyRecommender(None).similar_items(0), ValueError),
    ],
)
def test_bad_arguments(call, error):
    with pytest.raises(error):
        call(fitted())


def test_needs_no_django():
    script = "import sys, recency.plugin; print({'django', 'celery'} & sys.modules.keys())"
    assert python("-c", script, env=without_our_settings()) == "set()\n"


def test_a_visit_is_ranked_by_its_order():
    model = fitted()
    for user in range(40):
        model.observe([1, 0, 3] if user % 2 else [5, 0, 7], users=user, timestamps=START + user)
    assert model.recommend_next([1, 0], filter_seen_items=True)[0][0] == 3
    assert model.recommend_next([5, 0], filter_seen_items=True)[0][0] == 7
    assert 5 in model.recommend_next([5, 0])[0]
    assert len(model.recommend_next([])[0]) == 0


def test_a_users_items_count_by_their_weights():
    model = fitted()
    model.observe([7] * 20 + [9] * 20, anchors=[0] * 20 + [2] * 20)
    for weights, first in (([5, 1], 7), ([1, 5], 9)):
        user_items = csr_matrix((weights, ([0, 0], [0, 2])), (1, 31), dtype=float)
        assert model.recommend(0, user_items)[0][0] == first


def test_fitted_weights_are_saved(tmp_path):
    model, rows = fitted(), browsing(900)
    observe(model, rows)
    before = model.recommend_next([1, 4])
    assert observe(model, rows, "fit_blend")
    model.save(tmp_path / "model")
    after = RecencyRecommender.load(tmp_path / "model").recommend_next([1, 4])
    np.testing.assert_array_equal(after, model.recommend_next([1, 4]))
    assert not np.array_equal(after, before)
