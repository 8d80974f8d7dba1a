import pytest

import recency
from recency.core.ranking import fitting
from recency.core.ranking.weights import Weights
from recency.jobs.nightly import bootstrap
from recency.models import BaselineList, BlendFit
from tests.core.making import click_rows
from tests.making import browsing, command, log
from tests.shop.models import Product

pytestmark = pytest.mark.django_db


@pytest.fixture
def busy(settings):
    settings.RECENCY_RETENTION_DAYS = None
    log(browsing(900))
    recency.run()


@pytest.mark.slow
def test_the_night_fits_weights_that_shelves_then_use(busy):
    recency.bootstrap()
    before = recency.get_list("1")
    assert "also like” was adjusted" in command("nightly")
    assert BlendFit.objects.get().weights["format"] == 1
    assert recency.get_list("1") != before


@pytest.mark.slow
def test_weights_that_do_worse_on_later_moves_are_not_taken(busy, monkeypatch):
    monkeypatch.setattr(fitting, "fit_weights", lambda examples: Weights.plain(list=-1))
    assert "also like” stays as it is" in command("nightly")
    assert BlendFit.objects.get().weights is None


@pytest.mark.slow
def test_a_failed_fit_changes_nothing_and_is_raised(busy, monkeypatch):
    recency.nightly()
    stored = BlendFit.objects.values().get()
    monkeypatch.setattr(fitting, "fit_weights", lambda examples: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        recency.nightly()
    assert BlendFit.objects.values().get() == stored


@pytest.mark.logs_errors
def test_of_two_failed_steps_the_first_is_raised_and_the_other_logged(monkeypatch, caplog):
    monkeypatch.setattr("recency.jobs.nightly.nightly._mend", lambda row: 1 / 0)
    monkeypatch.setattr("recency.jobs.nightly.nightly._retention", lambda row: {}["disk full"])
    with pytest.raises(ZeroDivisionError):
        recency.nightly()
    assert "disk full" in caplog.text


def test_a_quiet_shop_keeps_the_starting_weights():
    log(browsing(30))
    assert "at least 1,000 times" in command("nightly")


@pytest.mark.logs_errors
def test_damaged_weights_do_not_empty_a_shelf(products, recommender, caplog):
    recency.nightly()
    BlendFit.objects.update(weights={"format": 1})
    recommender.save()
    assert len(recency.recommend(1)) == 6
    assert "starting weights are used" in caplog.text


def test_the_second_step_leads_beyond_a_short_list(settings):
    settings.RECENCY_RETENTION_DAYS = None
    recency.bootstrap(scores={"X": {"Y": 1}})
    log(click_rows([("A", "B"), ("B", "C")]))
    recency.run()
    assert "C" not in dict(recency.get_list("A"))
    recency.nightly()
    assert [item for item, _ in recency.get_list("A")][:2] == ["B", "C"]


@pytest.mark.parametrize("job", [recency.bootstrap, recency.nightly])
def test_a_shop_with_no_events_has_shelves_by_words(products, job):
    for pk, name in ((3, "Red teapot"), (8, "Green teapot"), (12, "Teapot, green")):
        Product.objects.filter(pk=pk).update(name=name)
    job()
    slots = recency.recommend(8, count=2).slots
    assert [(slot.key, slot.source) for slot in slots] == [("12", "similar"), ("3", "similar")]


def test_a_product_added_today_has_a_shelf_and_tonight_a_place_on_others(products):
    Product.objects.filter(pk=4).update(name="Red teapot")
    recency.bootstrap()
    new = Product.objects.create(pk=99, name="Blue teapot", category="a")
    assert next(iter(recency.recommend(new))).pk == 4
    recency.nightly()
    assert next(iter(recency.recommend(4))) == new


def test_a_refit_reads_the_latest_events_and_keeps_what_older_ones_said(monkeypatch):
    log(click_rows([("A", "B"), ("C", "D")] * 5))
    recency.bootstrap()
    monkeypatch.setattr(bootstrap, "MOST_EVENTS", 10)
    log(click_rows([("E", "F"), ("G", "H")] * 5, start=100))
    refit = recency.bootstrap()
    assert (refit.events_applied, refit.lists_changed) == (10, 4)
    assert "no more than 10 events" in refit.note
    assert BaselineList.objects.count() == 8
