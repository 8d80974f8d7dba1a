from datetime import timedelta
from decimal import Decimal
from random import Random

import numpy as np
import pytest
from django.db import connection
from django.test.utils import CaptureQueriesContext, override_settings
from django.utils import timezone

import recency
from recency.core import clock
from recency.core.experiments.spending import Spending
from recency.core.money import to_units
from recency.core.values import Kind
from recency.jobs.run.run import run_in_shards, run_shard
from recency.jobs.totals.tally import Tally
from recency.models import ArmTotal, DailyItem, DailyTotal, Experiment, Participant
from recency.orders.revenue import update_revenue
from recency.reports.experiments import report_of
from recency.reports.export import report_rows
from recency.reports.highlights import refresh_highlights
from recency.reports.totals import Counts, Sales, totals_of
from recency.storage.cursor import Cursor
from recency.storage.days import today
from recency.storage.log import Log
from recency.storage.steps import next_step


@pytest.mark.parametrize("at_once", [2, 500])
def test_the_last_click_on_the_product_in_a_week_gets_the_exact_credit(
    add, recommender, monkeypatch, at_once
):
    monkeypatch.setattr("recency.orders.revenue._AT_ONCE", at_once)
    add(Kind.CLICK, days_ago=8, item="stale", position=1)
    add(Kind.CLICK, days_ago=3, item="B", position=1, placement="trending")
    add(Kind.CLICK, days_ago=2, item="B", position=2, placement="for-you")
    add(Kind.CLICK, days_ago=2, item="C", position=1, anchor="A")
    add(Kind.CLICK, "", days_ago=2, item="B", position=1, placement="related")
    recency.run()
    add(Kind.PURCHASE, item="B", quantity=3, price=to_units("0.10"))
    add(Kind.PURCHASE, item="C", price=to_units("0.0001"))
    add(Kind.PURCHASE, item="C")
    add(Kind.PURCHASE, item="stale", price=to_units(5))
    add(Kind.PURCHASE, "", item="B", price=to_units(7))
    add(Kind.CLICK, item="B", position=1, placement="too-late")
    recency.run()
    totals = totals_of(recommender.pk, 7)
    assert {name: (one.purchases, one.money) for name, one in totals.by_placement.items()} == {
        "trending": (0, 0),
        "for-you": (1, Decimal("0.30")),
        "related": (2, Decimal("0.0001")),
        "too-late": (0, 0),
    }
    assert totals.sales == Sales(5, 5, 1, 0, to_units("12.3001"))


def test_absurd_prices_stop_no_run(add, recommender):
    add(Kind.PURCHASE, item="B", price=2**62, quantity=1000)
    add(Kind.PURCHASE, item="B", price=-1)
    recency.run()
    assert totals_of(recommender.pk, 2).sales == Sales(2, 2, unpriced=2)
    for _ in range(1000):
        add(Kind.PURCHASE, item="B", price=to_units(10**12 - 1))
    assert recency.run().events_applied == 1000


def test_an_empty_place_enrols_its_visitor_and_is_no_impression(add, recommender):
    test = Experiment.objects.create(recommender=recommender, name="Test", control="nothing")
    add(Kind.IMPRESSION, anchor="A", shown=[], experiment_id=test.pk, arm=0)
    for price in (30, 12):
        add(Kind.PURCHASE, item="B", price=price, quantity=2)
        recency.run()
    assert totals_of(recommender.pk, 2).whole == Counts()
    assert not DailyItem.objects.exists()
    total = ArmTotal.objects.get()
    spending = Spending(total.spending)
    assert (total.visitors, total.buyers, spending.payers, spending.total) == (1, 1, 1, 84)


def window_of(recommender):
    log = Log(recommender.pk)
    windows = log.of_step(next_step(recommender.pk, Cursor(0, [])))
    [window] = [one for one in windows if len(one.ids)]
    return log.items, window


def stored_by(recommender, keys, windows):
    """What a tally of each window leaves in the tables, which are then emptied."""
    for window in windows:
        tally = Tally(recommender.pk, keys)
        tally.count_shelves(window)
        tally.store()
    tables = {}
    for model in (DailyTotal, DailyItem, ArmTotal, Participant):
        names = [f.attname for f in model._meta.fields if f.name not in ("id", "uncounted")]
        tables[model] = sorted(model.objects.values_list(*names))
        model.objects.all().delete()
    return tables


@pytest.mark.parametrize("seed", range(3))
def test_tallies_of_any_parts_in_any_order_give_the_totals_of_one(add, recommender, seed):
    start = timezone.now() - timedelta(4)
    test = Experiment.objects.create(recommender=recommender, name="Test", started_at=start)
    random = Random(seed)
    for _ in range(200):
        visitor, item = str(random.randrange(25)), random.choice("BCD")
        shelf = {"anchor": random.choice(["A", ""]), "placement": random.choice(["", "new"])}
        shelf |= {"experiment_id": test.pk, "arm": test.arm_of(visitor)}
        kind, fields = random.choice(
            [
                (Kind.IMPRESSION, shelf | {"shown": random.sample("BCD", random.randrange(4))}),
                (Kind.CLICK, shelf | {"item": item, "position": random.randint(1, 3)}),
                (Kind.CART, {"item": item}),
                (Kind.PURCHASE, {"item": item, "price": random.choice([None, 990, 25_000])}),
            ]
        )
        add(kind, visitor, days_ago=3 * random.random(), **fields)
    keys, whole = window_of(recommender)
    part_of = np.random.default_rng(seed).integers(6, size=len(whole.ids))
    parts = [whole.take(part_of == number) for number in range(6)]
    expected = stored_by(recommender, keys, [whole])
    assert all(expected.values())
    assert stored_by(recommender, keys, parts) == expected


def test_a_tally_of_views_alone_makes_one_query(add, recommender):
    add(Kind.VIEW, item="A")
    keys, window = window_of(recommender)
    with CaptureQueriesContext(connection) as queries:
        tally = Tally(recommender.pk, keys)
        tally.count_shelves(window)
        tally.store()
    assert len(queries) == 1


def test_the_report_has_a_row_for_each_day_and_placement_and_no_formula(
    add, recommender, monkeypatch
):
    now = clock.now()
    monkeypatch.setattr(clock, "now", lambda: now)
    add(Kind.IMPRESSION, days_ago=2, shown=["B"])
    add(Kind.CLICK, item="B", position=1, placement="=1+1")
    add(Kind.PURCHASE, item="B", price=to_units("19.9"))
    recency.run()
    header, old, new = (",".join(map(str, row)) for row in report_rows(recommender))
    assert header == "day,placement,impressions,clicks,carts,purchases,revenue"
    assert old == f"{today() - timedelta(2)},related,1,0,0,0,0.00"
    assert new == f"{today()},'=1+1,0,1,0,1,19.90"
    assert len(list(report_rows(recommender, first=today()))) == 2
    assert len(list(report_rows(recommender, last=today() - timedelta(3)))) == 1


class NoReads:
    def db_for_read(self, model, **hints):
        return "a replica that must not be asked"

    def db_for_write(self, model, **hints):
        return "default"


def test_counting_and_reporting_ask_no_replica(add, recommender):
    test = Experiment.objects.create(recommender=recommender, name="Test")
    add(Kind.CLICK, item="B", position=1, experiment_id=test.pk, arm=1)
    add(Kind.PURCHASE, item="B", price=7)
    keys, window = window_of(recommender)
    with override_settings(DATABASE_ROUTERS=[NoReads()]):
        tally = Tally(recommender.pk, keys)
        tally.count_shelves(window)
        tally.store()
        update_revenue(recommender.pk)
        refresh_highlights(recommender.pk)
        assert totals_of(recommender.pk, 2).whole.revenue == 7
        assert report_of(test).treatment.spending.total == 7
        assert len(list(report_rows(recommender))) == 2


def test_revenue_that_is_updated_before_the_shards_have_read_reaches_its_arm(add, recommender):
    test = Experiment.objects.create(recommender=recommender, name="Test")
    add(Kind.CLICK, item="B", position=1, experiment_id=test.pk, arm=1)
    add(Kind.PURCHASE, item="B", price=7)
    waiting = []
    run_in_shards(recommender, 2, waiting.append)
    update_revenue(recommender.pk)
    while waiting:
        run_shard(waiting.pop(0), waiting.append)
    assert report_of(test).treatment.spending.total == 7
