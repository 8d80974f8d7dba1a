"""The second promise, for the saved models and the exports of each release since the second."""

import csv
import gzip
from pathlib import Path

import pytest

import recency
from recency.plugin import RecencyRecommender
from tests.making import command, exported
from tests.releases import observed
from tests.releases.stored import read

pytestmark = pytest.mark.usefixtures("an_hour_later")


@pytest.fixture(params=["v2", "v3"])
def release(request):
    return Path(__file__).parent / request.param


@pytest.mark.parametrize("preset", ["adaptive", "paper"])
def test_a_saved_model_gives_the_same_answers(release, preset):
    answers = observed.answers_of(RecencyRecommender.load(release / f"{preset}.npz"))
    expected = read(release / "expected.json.gz")["plugin"][preset]
    assert answers == [[ids, pytest.approx(p, rel=1e-5)] for ids, p in expected]


def test_an_export_of_events_imports_whole_and_once(db, release):
    with gzip.open(release / "events.csv.gz", "rt") as file:
        rows = list(csv.DictReader(file))
    assert recency.import_events(release / "events.csv.gz").imported == len(rows)
    again = csv.DictReader(command("export", "events").splitlines())
    assert sorted([row[name] for name in rows[0]] for row in again) == sorted(
        list(row.values()) for row in rows
    )
    assert recency.import_events(release / "events.csv.gz").imported == 0


def test_an_export_of_lists_becomes_a_baseline(db, release):
    lists = {}
    with (release / "lists.csv").open() as file:
        for row in csv.DictReader(file):
            lists.setdefault(row["anchor"], {})[row["item"]] = float(row["probability"])
    command("configure", "preset=paper")
    command("bootstrap", "--from", release / "lists.csv")
    assert exported() == {anchor: pytest.approx(p) for anchor, p in lists.items()}
