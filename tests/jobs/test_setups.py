import io
import json
from datetime import UTC, datetime
from decimal import Decimal

import pytest
from django.core.management import CommandError, call_command
from django.db import connection
from django.test.utils import CaptureQueriesContext

import recency
from recency.models import Experiment, Placement, Progress, Recommender, Rule
from recency.models.setups import rule_from
from tests.making import command
from tests.shop.models import Department, Product


@pytest.fixture
def staging(products):
    row = recency.configure(recommender="staging", memory=150, exploration=0, currency="eur")
    Placement.objects.create(recommender=row, name="related", count=3, titles={"de": "Für dich"})
    Placement.objects.create(recommender=row, name="cart", kind="trending", enabled=False)
    end = datetime(2131, 5, 1, 12, tzinfo=UTC).isoformat()
    for values in (
        {"action": "pin", "products": ["15", "4"], "slot": 1, "ends_at": end},
        {"action": "block", "category": "a", "least_price": Decimal(5), "placement": "cart"},
        {"action": "favour", "products": ["7"], "anchor": "2"},
    ):
        rule_from(row.pk, values).save()
    return row


@pytest.fixture
def load(tmp_path):
    def loaded(setup, *options, encoding="utf-8"):
        file = tmp_path / "setup.json"
        file.write_text(setup if isinstance(setup, str) else json.dumps(setup), encoding=encoding)
        return command("configure", "--from", file, *options)

    return loaded


def exported(name="default"):
    setup = json.loads(command("export", "setup", "--recommender", name))
    del setup["recommender"]
    return setup


@pytest.mark.parametrize("target", ["default", "new"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_setup_arrives_whole_and_says_what_it_changed(staging, load, target, encoding):
    text = command("export", "setup", "--recommender", "staging")
    said = load(text, "--recommender", target, encoding=encoding)
    assert exported(target) == exported("staging")
    assert "memory from 300.0 to 150.0" in said
    assert "Change the placement related: titles from {} to" in said
    assert "Add the rule: pin Product 15 (15), Product 4 (4) to slot 1 until 2131-05-01" in said
    shelf = recency.recommend(1, recommender=target)
    assert ([slot.key for slot in shelf.slots][:2], len(shelf)) == (["15", "4"], 3)


def test_loading_twice_changes_nothing(staging, load):
    load(setup := exported("staging"))
    stamp = Progress.objects.get(recommender__name="default").stamp
    with CaptureQueriesContext(connection) as queries:
        assert load(setup, "--delete-other-rules") == "Nothing to change.\n"
    assert not [one for one in queries if one["sql"].startswith(("INSERT", "DELETE"))]
    assert Progress.objects.get(recommender__name="default").stamp == stamp


def test_a_dry_run_says_the_same_and_saves_nothing(staging, load):
    before, setup = exported(), exported("staging")
    dry = load(setup, "--dry-run")
    assert exported() == before
    assert dry.splitlines()[:-1] == load(setup).splitlines()[:-1]


def test_the_targets_own_rules_and_currency_stay_unless_it_is_told(staging, recommender, load):
    recency.configure(currency="USD")
    recency.configure(recommender="staging", currency="")
    own = Rule.objects.create(recommender=recommender, action="block", item="9")
    assert "Not in the file, and kept: block Product 9 (9)." in load(exported("staging"))
    assert Rule.objects.filter(pk=own.pk, item="9", recommender__currency="USD").exists()
    load({"tuning": {"memory": 99}}, "--delete-other-rules")  # It says nothing of rules.
    assert "Delete the rule: block Product 9" in load(exported("staging"), "--delete-other-rules")
    assert exported()["rules"] == exported("staging")["rules"]


def test_a_product_that_is_lacking_or_another_is_named(staging, load):
    setup = exported("staging")
    Product.objects.filter(pk=15).delete()
    Product.objects.filter(pk=7).update(name="Kettle")
    said = load(setup)
    assert "pin Product 15 (15), Product 4 (4) to slot 1" in said
    assert "no product with the key 15" in said
    assert "Product 7 is “Kettle” here, but “Product 7” in the file." in said


def test_a_category_is_found_by_its_path_under_another_id(garments, recommender, load):
    tops = Department.objects.get(name="Tops")
    reference = f"Tops (testshop.department:{tops.pk})"
    Rule.objects.create(recommender=recommender, action="block", category=reference)
    setup = exported()
    assert load(setup) == "Nothing to change.\n"
    Rule.objects.all().delete()
    Department.objects.filter(pk=tops.pk).update(name="Shoes")
    assert "no category or tag “Women > Tops”" in load(setup, "--dry-run")
    moved = Department.objects.create(name="Tops", parent=tops.parent)
    load(setup)
    assert Rule.objects.get().category == f"Tops (testshop.department:{moved.pk})"
    assert load(setup) == "Nothing to change.\n"
    Department.objects.create(name="Tops", parent=tops.parent)
    Rule.objects.all().delete()
    assert "several categories" in load(setup)
    assert Rule.objects.get().category == "Women > Tops"


def test_the_pin_that_won_on_staging_wins(products, recommender, load):
    pins = [{"action": "pin", "products": [key], "slot": 1} for key in ("5", "6")]
    load({"rules": pins[1:]})
    load({"rules": pins})
    assert (recency.recommend(1).slots[0].key, Rule.objects.count()) == ("6", 2)
    assert load({"rules": pins}) == "Nothing to change.\n"


def test_a_rule_made_in_code_is_exported_as_shelves_read_it(products, recommender, load):
    Rule.objects.create(recommender=recommender, action="pin", items=[5], category="a")
    assert exported()["rules"] == [{"action": "pin", "products": ["5"], "slot": 1}]
    assert load(exported()) == "Nothing to change.\n"


def test_a_change_to_a_running_test_is_named(staging, recommender, load):
    Experiment.objects.create(recommender=recommender, name="Sizes", placement="related")
    assert "mixes" not in load({"placements": {"new": {"count": 2}}})
    assert "“Sizes” now mixes two versions" in load(exported("staging"))


BLOCK = {"action": "block", "products": ["3"]}


@pytest.mark.parametrize(
    ("part", "cause"),
    [
        ({"format": 2}, "has format 2"),
        ({"format": "1"}, "format must be a whole number"),
        ({"rule": []}, "no part named 'rule'"),
        ({"tuning": {"memory": 1}}, "memory: Must be from 5"),
        ({"tuning": {"memory": float("nan")}}, "memory: Must be from 5"),
        ({"tuning": {"currency": "€"}}, "three letters"),
        ({"placements": {"new": {"count": 6.5}}}, "'new': count must be a whole number"),
        ({"placements": {"new": {"count": 0}}}, "Placement 'new': count:"),
        ({"placements": {"new": {"title": "a\0"}}}, "cannot be stored"),
        ({"placements": {"new": {"titles": {"de": 1}}}}, "titles: de must be a text"),
        ({"placements": {"two words": {}}}, "name:"),
        ({"rules": [BLOCK, {"action": "block"}]}, "Rule 2: item: Name a product"),
        ({"rules": [BLOCK | {"products": "35"}]}, "products must be a list"),
        ({"rules": [BLOCK | {"products": ["3", "x" * 999]}]}, "at most"),
        ({"rules": [BLOCK | {"slot": 2}]}, "slot: A block has none"),
        ({"rules": [BLOCK | {"action": "hide"}]}, "not a valid choice"),
        ({"rules": [BLOCK | {"ends_at": "soon"}]}, "Rule 1: ends_at:"),
        ({"rules": [BLOCK | {"ends_at": "9999-12-31T23:59-10:00"}]}, "Rule 1: ends_at:"),
        ({"rules": [BLOCK | {"least_price": "1.999"}]}, "least_price:"),
    ],
)
def test_a_fault_anywhere_is_named_and_nothing_is_applied(staging, load, part, cause):
    setup = exported("staging") | part
    with pytest.raises(CommandError, match="Nothing was changed") as refusal:
        load(setup, "--recommender", "new")
    assert cause in str(refusal.value)
    assert not Recommender.objects.filter(name="new").exists()


@pytest.mark.parametrize(
    ("text", "cause"),
    [("", "not JSON"), ("[]", "must be an object"), ('{"rules": [], "rules": []}', "twice")],
)
def test_another_kind_of_file_is_refused(db, load, text, cause):
    with pytest.raises(CommandError, match=cause):
        load(text)


def test_a_name_that_the_terminal_cannot_show_is_no_error(db, tmp_path, monkeypatch):
    monkeypatch.setattr("sys.stdout", out := io.TextIOWrapper(io.BytesIO(), "ascii"))
    file = tmp_path / "setup.json"
    file.write_text(json.dumps({"placements": {"new": {"title": "Größer", "count": 4.0}}}))
    call_command("recency_configure", "--from", file)
    out.seek(0)
    assert r'to "Gr\xf6\xdfer", count from 6 to 4' in out.read()


def test_a_price_may_be_a_number_and_a_date_covers_its_day(products, recommender, load):
    rules = [{"action": "block", "least_price": 9.9, "ends_at": "2131-05-01"}]
    load({"rules": rules})
    assert load({"rules": rules}) == "Nothing to change.\n"
    rule = Rule.objects.get()
    assert (rule.least_price, f"{rule.ends_at:%d %X}") == (Decimal("9.90"), "01 23:59:59")
