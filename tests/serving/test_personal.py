import numpy as np
import pytest
from django.utils import timezone

import recency
from recency.core import clock
from recency.core.evaluation.methods import Recency
from recency.core.evaluation.replay import Replay
from recency.core.evaluation.training import examples_of
from recency.core.log.events import Keys
from recency.core.ranking.fitting import fit_weights
from recency.jobs.nightly.blend import prepare_second_step
from recency.models import BlendFit, Experiment, OrderList, Placement
from tests.core.making import events_of
from tests.making import START, browsing, log, ranked
from tests.serving.making import did, selects, shown, two_ways
from tests.shop.models import Product


def first_of(shelf, *among):
    return next(pk for pk in shelf if pk in among)


def test_a_shelf_follows_the_visit_with_no_wait_for_a_run(products):
    two_ways()
    did("one", 2)
    did("other", 4)
    assert first_of(shown(1, visitor="one"), 3, 5) == 3
    assert first_of(shown(1, visitor="other"), 3, 5) == 5
    assert shown(1, history=[products[4]]) == shown(1, visitor="other")
    assert shown(1, visitor="stranger") == shown(1)
    assert [int(key) for key, _ in recency.get_list(1)][:4] == shown(1, count=4)


def test_the_papers_preset_blends_nothing(products):
    recency.configure(preset="paper", organic=True)
    two_ways()
    assert shown(1, history=[2]) == shown(1, history=[4]) == shown(1)


def test_what_was_seen_may_show_and_what_was_just_bought_does_not(products, recommender):
    two_ways()
    did("shopper", ("purchase", 5), ago=2 * 86_400)
    did("shopper", 9, ("purchase", 3))
    shelf = shown(1, visitor="shopper", count=50)
    assert ({5, 9} <= set(shelf[:6]), 3 in shelf) == (True, False)
    Placement.objects.create(recommender=recommender, name="related", hide_seen=True)
    assert set(range(1, 21)) - set(shown(1, visitor="shopper", count=50)) == {1, 3, 9}


def test_a_request_is_personal_only_when_asked_and_with_consent(products, rf, settings):
    two_ways()
    did("a" * 32, 9)
    request = rf.get("/", headers={"Cookie": f"recency_visitor={'a' * 32}"})
    assert shown(1, request=request) == shown(1)
    assert 9 in shown(1, request=request, personal=True)
    settings.RECENCY_CONSENT = "tests.shop.hooks.consented"
    assert shown(1, request=request, personal=True) == shown(1)
    assert shown(1, request=request, visitor="a" * 32) == shown(1)


def test_forgetting_a_visitor_takes_effect_at_once(products):
    two_ways()
    did("shopper", 9)
    assert 9 in shown(1, visitor="shopper")
    recency.forget_visitor("shopper")
    assert shown(1, visitor="shopper") == shown(1)


def test_queries_do_not_grow_with_the_history(products):
    log(browsing(200, products=21))
    recency.run()
    did("long", *[n % 19 + 2 for n in range(1000)])
    shown(products[1])
    assert selects(lambda: shown(products[1], visitor="long")) == 4


@pytest.mark.parametrize(
    ("shows", "expected"), [("nothing", []), ("baseline", [20]), ("lists", [3]), ("personal", [5])]
)
def test_each_arm_shows_its_own(products, recommender, shows, expected):
    recency.bootstrap(scores={"1": ranked(20)})
    did("tips the balance", 1, 3, ago=9000)
    two_ways()
    test = Experiment.objects.create(recommender=recommender, treatment=shows, placement="related")
    visitor = next(name for name in map(str, range(99)) if test.arm_of(name) == 1)
    did(visitor, 4)
    assert shown(1, visitor=visitor, count=1, exclude=[2, 4]) == expected
    assert len(shown(placement="trending", visitor=visitor)) == 5


@pytest.mark.slow
def test_real_shelves_rank_as_the_replay_does(recommender, monkeypatch):
    # Where the second step is cut short, a tie goes by the products' codes, which differ here.
    monkeypatch.setattr("recency.core.ranking.neighbours._SECOND_STEPS", 150)
    for module in ("core.ranking.neighbours", "jobs.nightly.blend"):
        monkeypatch.setattr(f"recency.{module}.WAYS", 100)
    Product.objects.bulk_create(Product(pk=n + 1, name=str(n)) for n in range(150))
    rows = [
        # Visitors come back, so that earlier visits count too.
        (at, f"v{int(visitor) % 150}", str(int(item) + 1), kind, anchor and str(int(anchor) + 1))
        for at, visitor, item, kind, anchor in browsing(500, products=150, seconds_apart=60)
    ]
    keys = Keys()
    events = events_of([(START + at, *rest) for at, *rest in rows], keys)
    replay = Replay(events, keys, clock.HOUR, history=0.7)
    weights = fit_weights(examples_of(replay, recommender.tuning))
    BlendFit.objects.create(
        recommender=recommender, weights=weights.to_json(), checked_at=timezone.now()
    )
    method, names = Recency(replay, recommender.tuning, weights), replay.keys.names
    stored, baseline, compared, now = 0, None, 0, clock.now

    def store_up_to(event):
        nonlocal stored
        log(rows[stored:event])
        stored = event

    for scored in replay.intervals(method):
        store_up_to(replay.cuts[replay.cuts <= replay.scored.event[scored.start]][-1])
        recency.run()
        OrderList.objects.all().delete()  # The replay does not start its lists from orders.
        if baseline is not (baseline := method.ranker.baseline):
            recency.bootstrap(scores=as_scores(baseline, names))
            prepare_second_step(recommender.pk)
        heads = replay.heads(method, scored)
        for move, head in list(zip(range(scored.start, scored.stop), heads, strict=True))[::3]:
            store_up_to(event := replay.scored.event[move])
            monkeypatch.setattr(clock, "now", lambda at=int(replay.scored.at[move]): at)
            shelf = shown(names[replay.scored.anchor[move]], visitor=rows[event][1], count=10)
            # A page also hides what is in the cart, which the replay scores like any product.
            carted = {row[2] for row in rows[:event] if row[1:4:2] == (rows[event][1], "cart")}
            served = [key for key in map(str, shelf) if key not in carted]
            expected = [key for key in replay.keys.decode(head) if key not in carted]
            assert served[: len(expected)] == expected
            compared += 1
        monkeypatch.setattr(clock, "now", now)
    assert compared > 50


def as_scores(lists, names):
    return {
        names[row]: dict(zip(np.take(names, items[:length]), p[:length], strict=True))
        for row, (items, p, length) in enumerate(zip(*lists, strict=True))
    }
