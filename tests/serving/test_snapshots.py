"""What a web process keeps across runs."""

from random import Random
from time import time

import pytest

import recency
from recency.jobs.run.run import run_in_shards, run_shard
from recency.models import ChangeNote, Recommender
from recency.serving import snapshots
from recency.storage import changes
from recency.storage.lists import reset_list
from tests.making import log, ranked
from tests.serving.making import did, shown


def ordered(visitor, *pks):
    log([(0, visitor, str(pk), "purchase", "") for pk in pks], start=time())


@pytest.fixture(params=[1, 2], ids=["alone", "in shards"])
def run(request):
    return lambda: run_in_shards(Recommender.objects.named(), request.param, run_shard)


@pytest.fixture
def fetched(products, monkeypatch):
    """Shows products 1 to 4, and tells whose lists that had to fetch."""
    recency.bootstrap(scores={str(pk): ranked(*range(10, 20)) for pk in range(1, 5)})
    asked, read = [], snapshots.read_lists
    monkeypatch.setattr(
        snapshots, "read_lists", lambda pk, keys: asked.extend(keys) or read(pk, keys)
    )

    def show_all():
        asked.clear()
        for pk in range(1, 5):
            shown(products[pk])
        return sorted(map(int, asked))

    show_all()
    assert show_all() == []
    return show_all


def test_a_run_outdates_only_the_lists_that_it_changed(fetched, run):
    did("v", 1, 2)
    run()
    assert fetched() == [1, 2]
    assert shown("1", count=1) == [2]


def test_an_idle_process_catches_up_with_several_runs(fetched, run):
    for visitor, pk in enumerate([1, 3, 1]):
        did(f"v{visitor}", pk, 9)
        run()
    assert fetched() == [1, 3]


def test_an_order_outdates_what_is_bought_together(fetched, run):
    recency.configure(organic=False)
    fetched()
    ordered("v", 2, 7)
    run()
    assert fetched() == [2]
    assert shown("2", placement="bought-together", count=1) == [7]


def test_a_kept_list_is_ranked_by_the_new_trends(fetched, run):
    def ranking():
        return snapshots.snapshot_of("default").kept(["1"])[0].ranking[1]

    assert "9" not in ranking()
    for visitor in range(20):
        did(f"v{visitor}", 9)
    run()
    assert fetched() == []
    assert "9" in ranking()


def test_any_other_change_between_two_runs_outdates_every_list(fetched, run, recommender):
    did("v", 1, 9)
    run()
    reset_list(recommender.pk, "4")
    did("w", 1, 9)
    run()
    assert fetched() == [1, 2, 3, 4]


def test_a_run_that_changes_very_many_lists_leaves_no_note(fetched, monkeypatch):
    monkeypatch.setattr(changes, "_MOST_ANCHORS", 1)
    did("v", 1, 2)
    recency.run()
    assert not ChangeNote.objects.exists()
    assert fetched() == [1, 2, 3, 4]


def test_old_notes_go_and_a_process_that_needed_them_starts_afresh(fetched, monkeypatch):
    monkeypatch.setattr(changes, "_NOTES", 2)
    for visitor in range(3):
        did(f"v{visitor}", 1, 9)
        recency.run()
    assert ChangeNote.objects.count() == 2
    assert fetched() == [1, 2, 3, 4]


@pytest.mark.parametrize("preset", ["adaptive", "paper"])
def test_a_process_that_has_kept_its_lists_shows_what_a_new_one_does(products, run, preset):
    recency.configure(preset=preset, exploration=0)
    random, warm = Random(0), {}

    def shelves(kept):
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(snapshots, "_snapshots", kept)
            anchored = [shown(one, placement=name) for one in products.values() for name in kinds]
            return anchored + [shown(placement=name) for name in ("trending", "best-sellers")]

    kinds = "related", "bought-together"
    for number in range(6):
        for visitor in range(2):
            did(f"v{number}-{visitor}", *random.sample(range(1, 21), 3))
        ordered(f"buyer{number}", *random.sample(range(1, 21), 3))
        run()
        assert shelves(warm) == shelves({})
