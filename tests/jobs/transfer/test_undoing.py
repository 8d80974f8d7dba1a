"""Undoing an import, and replacing it with another reading of the same file."""

from random import Random

import pytest
from django.core.management import CommandError
from django.db.models import Sum

import recency
from recency.core import clock
from recency.jobs.nightly.nightly import expire_events
from recency.jobs.transfer import undoing
from recency.models import (
    ArmTotal,
    BaselineList,
    DailyItem,
    DailyTotal,
    Event,
    Experiment,
    LedgerLine,
    OrderList,
    Participant,
    Recommender,
)
from recency.models.imports import HeldEvents, Import, ImportedFile, ImportedOrder
from recency.storage.ledger import digest_of
from tests.core.making import click_rows
from tests.jobs.transfer.making import ago, books, give, load, orders_file, revenue
from tests.making import PAPER, browsing, command, exported, log, logged, write_log
from tests.serving.making import shown

pytestmark = pytest.mark.django_db(transaction=True)

NOTHING = [], []


def views(path, *seconds):
    return write_log(path, [(second, "v", f"item {second}", "view", "") for second in seconds])


def test_its_events_orders_and_revenue_go_and_nothing_is_left(tmp_path):
    orders = orders_file(tmp_path, (1, 5, "ann", "A", 2, 10), (1, 5, "ann", "B", 1, 5))
    first, second = load(orders), recency.import_events(views(tmp_path / "a", 1, 2))
    assert revenue() == {"": 25}
    assert (recency.undo_import(first.id), revenue()) == (2, {})
    assert logged() == ["view item 1", "view item 2"]
    assert "2 events are gone" in command("import", "--undo", second.id)
    assert books() == NOTHING
    assert not any(rows.objects.exists() for rows in (HeldEvents, ImportedFile, ImportedOrder))


def test_the_shelves_forget_it(products, tmp_path):
    for n in range(3):
        give(f"own {n}", 1, 1, 2, customer=f"customer {n}")
    rows = [(n, 3, f"buyer {n}", item, 1, 5) for n in range(8) for item in (1, 7, 8)]
    report = load(orders_file(tmp_path, *rows))
    recency.run()
    recency.bootstrap()
    assert {7, 8} <= set(shown(placement="best-sellers"))
    assert 7 in shown(1, placement="bought-together")
    recency.undo_import(report.id)
    assert set(shown(placement="best-sellers")) == {1, 2}
    assert {7, 8}.isdisjoint(shown(1, placement="bought-together"))
    assert not BaselineList.objects.filter(anchor__in=["7", "8"]).exists()


@pytest.mark.parametrize("has_expired", [False, True])
def test_the_lists_are_those_of_a_shop_that_never_had_it(tmp_path, has_expired):
    recency.configure(**PAPER)
    log(click_rows([("A", "B")]), start=clock.now() // clock.SECOND - 60)
    recency.run()
    before, file = exported(), write_log(tmp_path / "log", browsing(20))
    report = recency.import_events(file)
    recency.run()
    assert not has_expired or expire_events() == report.imported
    assert exported() != before
    recency.undo_import(report.id)
    assert exported() == before
    assert recency.import_events(file).imported == report.imported


def test_an_event_that_was_learned_is_forgotten_with_the_last_file_that_has_it(tmp_path):
    recency.configure(**PAPER)
    rows = click_rows([("A", "B"), ("A", "C")])
    first = recency.import_events(write_log(tmp_path / "a", rows))
    recency.run()
    second = recency.import_events(write_log(tmp_path / "b", rows[:1]))
    recency.undo_import(first.id)
    assert exported() == {"A": {"B": 1}}
    recency.undo_import(second.id)
    assert exported() == {}


def test_a_baseline_that_was_fitted_before_any_run_forgets_it(tmp_path):
    report = recency.import_events(write_log(tmp_path / "log", browsing(20)))
    recency.bootstrap()
    assert BaselineList.objects.exists()
    recency.undo_import(report.id)
    assert not BaselineList.objects.exists()


def test_expired_days_that_another_import_has_stay_expired(tmp_path):
    first, file = recency.import_events(views(tmp_path / "a", 1)), views(tmp_path / "b", 2)
    recency.import_events(file)
    recency.run()
    assert expire_events() == 2
    recency.undo_import(first.id)
    assert recency.import_events(file).expired == 1


def test_another_reading_of_an_order_is_learned_in_the_place_of_the_first(tmp_path):
    file = orders_file(tmp_path, (1, 5, "ann", "1.0", 1, 10), (1, 5, "ann", "2.0", 1, 10))
    load(file)
    recency.run()
    load(file, numeric_keys=True)
    assert sorted(OrderList.objects.values_list("anchor", flat=True)) == ["1", "2"]


def test_credit_that_has_outlived_its_click_outlives_another_import(tmp_path):
    load(file := orders_file(tmp_path, (1, 5, "ann", "A", 1, 10)))
    LedgerLine.objects.update(placement="related", clicked_at=clock.from_datetime(ago(6)))
    assert (load(file).corrected, LedgerLine.objects.get().placement) == (0, "related")


def test_a_guessed_price_stays_a_guess_beside_a_file_that_lacks_the_product(tmp_path):
    give(1, 5, "A", "B")
    LedgerLine.objects.filter(item="B").update(guessed=True)
    load(orders_file(tmp_path, (1, 5, "ann", "A", 1, 3)))
    assert LedgerLine.objects.get(item="B").guessed


def test_an_import_that_nothing_has_read_is_undone_with_no_rebuild(tmp_path, monkeypatch):
    log([(0, "v", "A", "view", "")])
    recency.run()
    monkeypatch.setattr(undoing, "forget_removed_events", None)
    assert recency.undo_import(recency.import_events(views(tmp_path / "a", 1)).id) == 1


def test_what_the_shop_or_another_file_has_too_stays(tmp_path):
    log([(1, "v", "item 1", "view", "")])
    first = recency.import_events(views(tmp_path / "a", 1, 2, 3))
    second = recency.import_events(views(tmp_path / "b", 1, 3, 4))
    assert recency.undo_import(first.id) == 1
    assert logged() == ["view item 1", "view item 3", "view item 4"]
    assert recency.undo_import(second.id) == 2
    assert logged() == ["view item 1"]


@pytest.mark.parametrize("seed", range(6))
def test_the_books_are_those_of_the_imports_that_are_left(tmp_path, seed):
    random, standing = Random(seed), {}

    def row():
        key, is_return = random.randrange(4), random.random() < 0.25
        days = 100 * random.choice([1, 1, 1, 2]) - is_return * random.randint(1, 2)
        buyer = f"buyer {key} {round(days / 100)}"
        return key, days, buyer, random.choice("ABC"), -1 if is_return else 3, random.randint(1, 9)

    files = [orders_file(tmp_path, *(row() for _ in range(5))) for _ in range(4)]
    for _ in range(10):
        file = random.choice(files)
        if (earlier := standing.pop(file, None)) and random.random() < 0.7:
            recency.undo_import(earlier)
        else:
            preview, report = load(file, dry_run=True), load(file)
            assert (preview.imported, preview.corrected) == (report.imported, report.corrected)
            standing[file] = report.id
    Recommender.objects.create(name="fresh")
    for file in standing:
        load(file, recommender="fresh")
    assert books() == books("fresh")


@pytest.mark.parametrize("is_first", [True, False])
def test_a_recorded_purchase_is_as_it_was(tmp_path, is_first):
    def record():
        recency.record_purchase(None, [{"product": "A", "price": 3}], order=1, customer="7")

    if is_first:
        record()
    report = load(orders_file(tmp_path, (1, 0, "ann", "A", 2, 10), (1, 0, "ann", "B", 1, 5)))
    if not is_first:
        record()
    assert revenue() == {"": 25}
    recency.undo_import(report.id)
    [(_, visitor, customer, _)], events = books()
    assert (revenue(), visitor, customer, len(events)) == ({"": 3}, "", "7", 1)


@pytest.mark.parametrize("is_first", [True, False])
def test_the_shops_own_order_stays_without_the_files_buyer(tmp_path, is_first):
    if is_first:
        give(1, 5, "A")
    report = load(orders_file(tmp_path, (1, 5, "ann", "A", 2, 10)))
    give(1, 5, "A")
    recency.undo_import(report.id)
    [(_, visitor, _, _)], [event] = books()
    assert (revenue(), visitor, event[1]) == ({"": 3}, "", "")


@pytest.mark.parametrize(("price", "left"), [(None, {}), (4, {"": 4})])
def test_a_price_that_only_the_file_gave_goes(tmp_path, price, left):
    give(1, 5, "A", price=None)
    report = load(orders_file(tmp_path, (1, 5, "ann", "A", 1, 10)))
    assert revenue() == {"": 10}
    give(1, 5, "A", price=price)
    recency.undo_import(report.id)
    assert revenue() == left


def test_a_keyless_purchase_that_joined_the_order_stands_again(tmp_path):
    recency.record_purchase(None, [{"product": "A", "price": 3}], customer="7")
    file = tmp_path / "orders.csv"
    file.write_text(f"order_id,time,buyer,sku,price\n1,{clock.now() // clock.SECOND},ann,A,10\n")
    report = load(file)
    recency.run()
    assert revenue() == {"": 10}
    recency.undo_import(report.id)
    assert (revenue(), [order[1:3] for order in books()[0]]) == ({"": 3}, [("", "7")])


def test_a_return_that_is_undone_gives_the_money_back(tmp_path):
    load(orders_file(tmp_path, (1, 9, "ann", "A", 1, 10)))
    returns = load(orders_file(tmp_path, (1, 5, "ann", "A", -1, 10)))
    assert (revenue(), logged()) == ({}, [])
    recency.undo_import(returns.id)
    assert (revenue(), logged()) == ({"": 10}, ["purchase A"])


def test_its_money_comes_off_an_arm(recommender, tmp_path):
    test = Experiment.objects.create(recommender=recommender, name="Test", started_at=ago(9))
    joined = {"at": clock.from_datetime(ago(8)), "experiment_id": test.pk, "arm": 1}
    Event.objects.create(recommender=recommender, kind=5, visitor="ann", shown=["A"], **joined)
    recency.run()
    before = list(ArmTotal.objects.values())
    report = load(orders_file(tmp_path, (1, 5, "ann", "A", 1, 10)))
    assert Participant.objects.get().spent == 100_000
    recency.undo_import(report.id)
    assert (Participant.objects.get().spent, list(ArmTotal.objects.values())) == (0, before)


def test_our_own_export_comes_off_the_totals(recommender, tmp_path):
    test = Experiment.objects.create(recommender=recommender, name="Test", started_at=ago(9))
    same = {"recommender": recommender, "visitor": "v", "placement": "related"}
    shelf = {"anchor": "A", "experiment_id": test.pk, "arm": 1}
    for second, fields in enumerate([
        {"kind": 5, "shown": ["B"], **shelf},
        {"kind": 2, "item": "B", "position": 1, **shelf},
        {"kind": 3, "item": "B"},
        {"kind": 4, "item": "B", "order_key": "7", "price": 50_000},
    ]):  # fmt: skip
        Event.objects.create(at=clock.from_datetime(ago(2)) + second, **same, **fields)
    (file := tmp_path / "events.csv").write_text(command("export", "events"), "utf-8", newline="")
    Event.objects.all().delete()

    def counts():
        shelves = DailyTotal.objects.aggregate(Sum("impressions"), Sum("clicks"), Sum("carts"))
        items = DailyItem.objects.aggregate(Sum("shown"), Sum("clicked"))
        arms = ArmTotal.objects.aggregate(Sum("visitors"), Sum("clicks"))
        return [*shelves.values(), *items.values(), *arms.values(), Participant.objects.count()]

    report = recency.import_events(file)
    recency.run()
    assert (all(counts()), revenue()) == (True, {"": 5})
    recency.undo_import(report.id)
    assert (any(counts()), revenue(), books()) == (False, {}, NOTHING)


@pytest.mark.parametrize("step", ["_delete", "update_revenue", "forget_removed_events"])
def test_an_undo_that_was_stopped_is_finished_by_the_next(tmp_path, monkeypatch, step):
    def stop(*_):
        raise KeyboardInterrupt

    recency.configure(**PAPER)
    clicks = write_log(tmp_path / "log", click_rows([("A", "B")]))
    orders = orders_file(tmp_path, (1, 5, "v", "A", 1, 10), head="order_id,date,user,sku,qty,price")
    report = recency.import_events(clicks, orders)
    recency.run()
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):  # noqa: PT012
        patch.setattr(undoing, step, stop)
        recency.undo_import(report.id)
    assert "Partly undone" in command("import", "--list")
    recency.undo_import(report.id)
    assert (books(), revenue(), exported()) == (NOTHING, {}, {})


def test_the_same_file_keeps_its_events_and_is_undone_once(tmp_path):
    file = views(tmp_path / "a", 1, 2)
    first = recency.import_events(file)
    ids = list(Event.objects.values_list("pk"))
    second = recency.import_events(file)
    assert (second.replaces, second.imported, second.duplicates) == ([first.id], 0, 2)
    assert list(Event.objects.values_list("pk")) == ids
    with pytest.raises(recency.RecencyError, match=f"Import {second.id} has taken the place"):
        recency.undo_import(first.id)
    assert recency.undo_import(second.id) == 2
    with pytest.raises(recency.RecencyError, match="undone already"):
        recency.undo_import(second.id)


def test_a_history_that_is_imported_every_night_is_not_kept_for_each(tmp_path):
    rows = (1, 9, "ann", "A", 2, 10), (1, 8, "ann", "A", -1, 10)
    ids = [load(orders_file(tmp_path, *rows, (n, 1, "bo", "B", 1, 1))).id for n in range(2, 10)]
    assert ImportedOrder.objects.filter(digest=digest_of("1")).count() == 5
    for pk in ids[:0:-1]:
        recency.undo_import(pk)
    assert revenue() == {"": 11}


def test_any_other_reading_replaces_the_first(tmp_path):
    head = "order_id,date,buyer,sku,qty,price,Beleg,Ware"
    file = orders_file(tmp_path, (1, 5, "ann", "X", 1, 10, "R1", "A"), head=head)
    load(file)
    right = {"columns": {"order": "Beleg", "item": "Ware"}}
    preview, report = load(file, dry_run=True, **right), load(file, **right)
    assert [(one.imported, one.corrected) for one in (preview, report)] == [(0, 1), (0, 1)]
    assert (preview.id, revenue(), logged()) == (None, {"": 10}, ["purchase A"])


def test_one_file_of_several_is_replaced_alone(tmp_path):
    first = orders_file(tmp_path, (1, 5, "ann", "1.0", 2, 10), (2, 5, "bo", "2.0", 1, 1))
    second = orders_file(tmp_path, (1, 5, "ann", "B", 1, 5))
    both = load(first, second)
    again = load(first, numeric_keys=True)
    assert (sorted(logged()), revenue()) == (["purchase 1", "purchase 2", "purchase B"], {"": 26})
    recency.undo_import(both.id)
    assert revenue() == {"": 21}
    assert list(Import.objects.standing(Recommender.objects.named().pk)) == [Import(pk=again.id)]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([], "Give either"),
        (["a.csv", "--undo", 1], "Give either"),
        (["--undo", 1, "--dry-run"], "no dry run"),
        (["--undo", 10**30], "There is no import"),
    ],
)
def test_the_command_refuses(arguments, message):
    with pytest.raises(CommandError, match=message):
        command("import", *arguments)


def test_a_dry_runs_id_is_refused(tmp_path):
    with pytest.raises(recency.RecencyError, match="There is no import None"):
        recency.undo_import(recency.import_events(views(tmp_path / "a", 1), dry_run=True).id)
