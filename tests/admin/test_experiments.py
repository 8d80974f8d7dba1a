from random import Random

import pytest

import recency
from recency.core import clock
from recency.core.experiments.spending import Spending
from recency.core.experiments.statistics import Measure
from recency.core.values import Kind
from recency.models import ArmTotal, Event, Experiment, Placement, Recommender
from recency.reports.audience import measure_audience
from recency.reports.experiments import report_of
from recency.storage.commits import progress_of

TESTS = "/admin/recency/experiment/"


def with_results(recommender, **fields):
    """The treatment's buyers spend twice as much, and it gets five times the clicks."""
    test = Experiment.objects.create(recommender=recommender, name="Test", **fields)
    for arm, (clicks, amount) in enumerate([(100, 200_000), (500, 400_000)]):
        spending = Spending()
        spending.add(amount, 300)
        ArmTotal.objects.create(
            experiment=test,
            arm=arm,
            buyers=300,
            spending=spending.rows(),
            **dict.fromkeys(["visitors", "impressions", "impressions_squared"], 5000),
            **dict.fromkeys(["clickers", "clicks", "clicks_squared"], clicks),
            clicks_by_impressions=clicks,
        )
    return test


def test_the_form_takes_the_arms_and_a_placement_of_its_own_recommender(recommender, admin_client):
    Placement.objects.create(recommender=recommender, name="cart")
    Placement.objects.create(recommender=Recommender.objects.create(name="other"), name="theirs")
    data = {"name": "Test", "recommender": recommender.pk, "baseline_share": 0.5}
    data |= {"control": "nothing", "treatment": "lists"}
    refused = admin_client.post(f"{TESTS}add/", data | {"placement": "theirs"})
    assert "another recommender" in refused.text
    admin_client.post(f"{TESTS}add/", data | {"placement": "cart"})
    test = Experiment.objects.get()
    admin_client.post(f"{TESTS}{test.pk}/change/", data | {"control": "baseline", "placement": ""})
    test.refresh_from_db()
    assert (test.control, test.treatment, test.placement) == ("nothing", "lists", "cart")


def test_revenue_leads_the_verdict(recommender, admin_client):
    test = with_results(recommender)
    assert report_of(test).verdicts == [
        "Visitors spend more with the personal blend than with the baseline.",
        "Shelves get more clicks with the personal blend than with the baseline.",
        "There is no sure difference in how many buy.",
    ]
    page = admin_client.get(f"{TESTS}{test.pk}/change/").text
    assert all(figure in page for figure in ("+100.0%", "12,000.00", "2.40"))


def test_a_winning_control_is_named_first(recommender):
    test = with_results(recommender, control="nothing")
    for old, new in ((0, 2), (1, 0), (2, 1)):
        ArmTotal.objects.filter(arm=old).update(arm=new)
    report = report_of(test)
    assert report.verdict == "Visitors spend more with no shelf than with the personal blend."
    assert report.sign == -1


def test_an_arm_with_no_shelf_has_no_verdict_on_clicks(recommender):
    report = report_of(with_results(recommender, control="nothing"))
    assert list(report.lifts) == [Measure.REVENUE, Measure.CONVERSION]


def test_a_test_from_before_prices_keeps_its_measures_and_intervals(recommender, admin_client):
    test = with_results(recommender, treatment="lists", measures_revenue=False)
    # As version 1 reported it.
    assert report_of(test).lifts[Measure.CLICKS].low == pytest.approx(2.195486)
    assert "Revenue" not in admin_client.get(f"{TESTS}{test.pk}/change/").text


@pytest.fixture
def traffic(recommender):
    """Ten days of 100 visitors, of whom every second sees the trending shelf too."""
    random, events = Random(0), []
    for n in range(1000):
        at = clock.now() - (1000 - n) * clock.DAY // 100
        steps = [(True, Kind.IMPRESSION, {"shown": ["B"]})]
        steps += [(n % 2, Kind.IMPRESSION, {"shown": ["B"], "placement": "trending"})]
        steps += [(n % 3 == 0, Kind.CLICK, {"item": "B", "position": 1})]
        steps += [(n % 5 == 0, Kind.PURCHASE, {"item": "B", "price": random.randrange(10**6)})]
        events += [
            Event(recommender=recommender, at=at + later, visitor=n, kind=kind, **fields)
            for later, (happens, kind, fields) in enumerate(steps)
            if happens
        ]
    Event.objects.bulk_create(events)


def test_the_form_says_how_long_this_shops_traffic_needs(traffic, admin_client):
    assert "no run has counted any" in admin_client.get(f"{TESTS}add/").text
    recency.run()
    response = admin_client.get(f"{TESTS}add/")
    [(_, (everywhere, _, trending))] = response.context["forecasts"]
    assert (round(everywhere[1]), round(trending[1])) == (100, 50)
    revenue, conversion, clicks = everywhere[2]
    assert revenue > conversion > clicks
    assert trending[2][1:] == [pytest.approx(2 * conversion, abs=2), None]
    assert f"{clicks} days" in response.text


def test_a_sample_of_the_log_gives_the_traffic_of_all_of_it(traffic, recommender, monkeypatch):
    monkeypatch.setattr("recency.reports.audience._SAMPLE", 400)
    audience = measure_audience(recommender.pk)
    assert audience["placements"][""]["visitors"] == pytest.approx(100, rel=0.03)


def test_the_traffic_is_measured_again_on_the_day_that_a_history_comes(traffic, recommender):
    def visitors_a_day():
        recency.run()
        return progress_of(recommender.pk).highlights["audience"]["placements"][""]["visitors"]

    assert round(visitors_a_day()) == 100
    shelf = {"recommender": recommender, "kind": Kind.IMPRESSION, "shown": ["B"]}
    Event.objects.bulk_create(
        Event(at=clock.now() - clock.DAY, visitor=f"more {n}", **shelf) for n in range(500)
    )
    assert round(visitors_a_day()) == 150
