"""Whether a file's keys are those of the products, and mending them where they are not."""

import pytest
from django.urls import reverse

import recency
from recency.reports.health import health_of
from tests.files.test_exports import EXPORTS
from tests.making import PAPER, command, exported, log, logged, write_log
from tests.shop.models import Product

pytestmark = pytest.mark.django_db


@pytest.fixture
def shop(products):
    for pk, sku in ((11, "TENT"), (12, "PEG"), (13, "0042")):
        Product.objects.filter(pk=pk).update(sku=sku)


def views(tmp_path, *keys):
    return write_log(
        tmp_path / "log.csv", [(n, "v", key, "view", "") for n, key in enumerate(keys)]
    )


def problem(recommender):
    problems = health_of(recommender.pk).problems
    return next((one for one in problems if one.code == "unknown_products"), None)


def test_a_dry_run_reports_what_was_understood(shop, django_assert_max_num_queries):
    with django_assert_max_num_queries(30) as queries:
        report = recency.import_events(EXPORTS / "wide-order.csv", dry_run=True)
    assert all(query["sql"].startswith("SELECT") or "PRAGMA" in query["sql"] for query in queries)
    [file] = report.files
    assert (file.format, file.columns["item"]) == ("WooCommerce orders", "product_id")
    assert (report.imported, report.kinds) == (3, {"purchase": 3})
    assert (report.first.day, report.last.day) == (1, 2)
    assert (report.keys_matched, report.keys_seen) == (2, 2)


def test_the_remedy_for_a_spreadsheets_keys_mends_the_log(shop, recommender):
    recency.configure(**PAPER, organic=True)
    file = EXPORTS / "unknown-products.csv"
    said = command("import", file)
    assert "0 of 2 items match a product" in said
    assert "'1.0' for '1'. Give --numeric-keys" in said
    recency.run()
    assert "--numeric-keys" in problem(recommender).remedy

    report = recency.import_events(file, numeric_keys=True)
    assert (report.imported, report.corrected, report.keys_matched) == (0, 60, 2)
    assert recency.run().events_applied == 0
    assert exported() == {"1": {"2": 1}}
    assert problem(recommender) is None
    assert recency.import_events(file, numeric_keys=True).duplicates == 60


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        (["TENT", "PEG"], "--key-field sku"),
        (["11-red", "12-XL"], "variants"),
        (["11;12", "1|2"], "several products"),
        (["42"], "dropped the zeros"),
        (["what", "ever"], "a product's key looks like '1'"),
    ],
)
def test_the_likely_cause_is_named(shop, tmp_path, keys, cause):
    assert cause in command("import", views(tmp_path, *keys), "--dry-run")


def test_a_few_old_products_are_no_cause_for_advice(shop, recommender, tmp_path):
    said = command("import", views(tmp_path, "1", "2", "99"))
    assert said.endswith("2 of 3 items match a product.\n")
    assert problem(recommender) is None


def test_the_overview_tells_of_a_log_that_new_visits_cannot_redeem(shop, admin_client):
    log([(n, "v", f"gone {n}", "view", "") for n in range(300)])
    log([(10**6, "new", "1", "view", "")])
    page = admin_client.get(reverse("admin:recency_overview_changelist"), follow=True)
    assert "sampled from the log, 1 match a product" in page.content.decode()


def test_a_file_keyed_by_another_field(shop, tmp_path):
    file = views(tmp_path, "TENT", "GONE", "12")
    assert "1 of 3 items" in command("import", file, "--key-field", "sku")
    assert logged() == ["view 11", "view GONE", "view sku:12"]
    with pytest.raises(recency.RecencyError, match=r"no other unique field.*sku or uuid"):
        recency.import_events(file, key_field="name")


def test_another_spelling_becomes_the_products_own_key(shop, settings, tmp_path):
    settings.RECENCY_PRODUCT_KEY = "uuid"
    key = Product.objects.get(pk=1).uuid
    log([(0, "v", str(key), "view", "")])
    report = recency.import_events(views(tmp_path, key.hex, key.hex))
    assert (report.imported, report.duplicates) == (1, 1)
    assert logged() == [f"view {key}"] * 2


def test_a_variant_counts_as_its_parent(shop, settings, tmp_path):
    settings.RECENCY_PARENT_PRODUCT = lambda product: Product(pk=1) if product.pk == 2 else None
    recency.import_events(views(tmp_path, "2", "3"))
    assert logged() == ["view 1", "view 3"]


def test_many_keys_match_as_a_few_do(shop, tmp_path):
    report = recency.import_events(views(tmp_path, "007", *range(1, 1500)))
    assert (report.keys_matched, report.keys_seen, logged()[0]) == (21, 1500, "view 7")


def test_guests_orders_are_corrected_and_not_doubled(shop):
    file = EXPORTS / "guest-empty.csv"
    recency.import_events(file, kind="purchase")
    report = recency.import_events(file, kind="purchase", key_field="sku")
    assert (report.imported, report.corrected, report.duplicates) == (0, 2, 1)
    assert sorted(logged()) == ["purchase 11", "purchase 12", "purchase MIRROR"]


def test_another_recommenders_lists_by_another_field(shop, tmp_path):
    recency.configure(**PAPER)
    (tmp_path / "lists").write_text("anchor,item,score\nTENT,PEG,3\nTENT,0042,1\n")
    assert "--key-field sku" in command("bootstrap", "--from", tmp_path / "lists")
    command("bootstrap", "--from", tmp_path / "lists", "--key-field", "sku")
    assert exported() == {"11": pytest.approx({"12": 0.75, "13": 0.25})}
