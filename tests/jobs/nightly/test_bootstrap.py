import numpy as np
import pytest
from django.core.management import CommandError
from implicit.cpu.als import AlternatingLeastSquares

import recency
from recency.core.lists.table import Lists
from recency.models import AnchorList, Run
from tests.core.making import click_rows
from tests.making import PAPER, browsing, command, exported, log
from tests.shop.models import OrderLine

pytestmark = pytest.mark.django_db


def two_aisles():
    random = np.random.default_rng(0)
    return [
        (visitor, f"v{visitor}", f"{'ab'[visitor % 2]}{n}", "view", "")
        for visitor in range(200)
        for n in random.choice(8, 4, replace=False)
    ]


def test_finds_planted_aisles_and_gives_every_product_a_list():
    log([*two_aisles(), (0, "loner", "odd", "view", "")])
    recency.bootstrap()
    lists = exported()
    assert len(lists) == 17
    assert all(next(iter(p))[0] == anchor[0] for anchor, p in lists.items() if anchor != "odd")
    assert all(sum(p.values()) == pytest.approx(1) and a not in p for a, p in lists.items())


def test_an_empty_shop_works():
    assert "no events" in command("bootstrap")
    assert "Applied 0" in command("run")
    assert exported() == {}


@pytest.mark.parametrize("visits", [["ABC"], ["AB", "BC", "CA"], ["A", "B", "C"]])
def test_a_shop_of_three_products_works(visits):
    log([(0, f"v{n}", item, "view", "") for n, visit in enumerate(visits) for item in visit])
    recency.bootstrap()
    assert sorted(exported()) == ["A", "B", "C"]


def test_anonymous_clicks_alone_make_a_baseline():
    log(click_rows([("A", "B"), ("C", "D"), ("E", "F")] * 5))
    recency.bootstrap()
    assert recency.get_list("B")[0][0] == "A"


@pytest.mark.parametrize("preset", ["paper", "adaptive"])
def test_a_refit_keeps_what_was_learned(preset):
    recency.configure(preset=preset)
    log(browsing(200))
    recency.run()
    before = {row.anchor: row.entries for row in AnchorList.objects.all()}
    recency.bootstrap()
    assert before
    assert {row.anchor: row.entries for row in AnchorList.objects.all()} == before


def test_a_degenerate_fit_keeps_the_old_baseline(monkeypatch):
    log(two_aisles())
    recency.bootstrap()
    before = exported()

    def diverge(model, user_items, **options):
        model.item_factors = np.full((user_items.shape[1], 2), np.nan)

    monkeypatch.setattr(AlternatingLeastSquares, "fit", diverge)
    with pytest.raises(CommandError, match=r"not finite.*old baseline stays"):
        command("bootstrap")
    assert exported() == before
    assert "not finite" in Run.objects.first().error


@pytest.mark.parametrize("through_setting", [False, True])
def test_order_history_from_a_queryset(products, settings, through_setting):
    baskets = [(1, 2), (3, 4), (5, 6)] * 5 + [(1, None)]
    OrderLine.objects.bulk_create(
        OrderLine(order=order, product_id=pk)
        for order, basket in enumerate(baskets)
        for pk in basket
    )
    if through_setting:
        settings.RECENCY_ORDER_HISTORY = "tests.shop.hooks.orders"
        recency.nightly()
    else:
        recency.bootstrap(orders=OrderLine.objects.values_list("order", "product"))
    assert recency.get_list("3")[0][0] == "4"
    [slot] = recency.recommend(3, placement="bought-together", count=1).slots
    assert (slot.key, slot.source) == ("4", "learned")
    with pytest.raises(recency.RecencyError, match="pairs"):
        recency.bootstrap(orders=OrderLine.objects.all())


def test_an_order_is_never_taken_for_a_visitor_of_the_log(monkeypatch):
    fitted = []
    monkeypatch.setattr(
        "recency.jobs.nightly.bootstrap.fit_baseline",
        lambda user_items, _: fitted.append(user_items) or Lists.empty(user_items.shape[1]),
    )
    log([(0, visitor, "A", "view", "") for visitor in ("1", "#1")])
    recency.bootstrap(orders=[(1, "B"), (1, "C")])
    assert fitted[0].getnnz(axis=1).tolist() == [1, 1, 2]


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        ("A,B,3\nA,C,1\nA,A,9\nA,D,-1\nA,E,0\nA,C,0.5", [], {"B": 0.75, "C": 0.25}),
        ("A,B,1\nA,C,2\nA,D,5", ["--distances"], {"B": 7 / 16, "C": 6 / 16, "D": 3 / 16}),
        ('A,B,"0,75"\nA,C,"0,25"', [], {"B": 0.75, "C": 0.25}),
        ('A,B,"1,500"\nA,C,500', ["--decimal", "."], {"B": 0.75, "C": 0.25}),
        ('A,B,"1.499,5"\nA,C,"500,5"', [], {"B": 0.74975, "C": 0.25025}),
    ],
)
def test_supplied_lists(tmp_path, text, options, expected):
    recency.configure(**PAPER)
    (tmp_path / "lists.csv").write_text(f"anchor,item,score\n{text}")
    command("bootstrap", "--from", tmp_path / "lists.csv", *options)
    log(two_aisles())
    assert "stays" in command("nightly")
    assert exported() == {"A": pytest.approx(expected)}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("A,B,1\nA,C,nan", "line 3: the score 'nan'"),
        ("A,,1", "line 2: the item is empty"),
        ('A,B,"1,500"\nA,C,500', "line 2: .*--decimal"),
        ("A,B,-1", "no positive score"),
    ],
)
def test_bad_supplied_lists_change_nothing(tmp_path, text, message):
    recency.bootstrap(scores={"X": {"Y": 1}})
    (tmp_path / "lists.csv").write_text(f"anchor,item,score\n{text}")
    with pytest.raises(CommandError, match=message):
        command("bootstrap", "--from", tmp_path / "lists.csv")
    assert exported() == {"X": {"Y": 1}}
