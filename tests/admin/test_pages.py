import re
from dataclasses import asdict
from datetime import timedelta

import pytest
from django.contrib.admin.models import LogEntry
from django.core.files.base import ContentFile
from django.utils import timezone

import recency
from recency.core.lists.tuning import PRESETS
from recency.jobs.queue.uploads import keep_upload, request_preview
from recency.jobs.queue.worker import perform
from recency.models import (
    AnchorList,
    ArmTotal,
    BlendFit,
    Experiment,
    Job,
    Placement,
    Recommender,
    Rule,
    Run,
)
from tests.admin.conftest import ADMIN, MARKUP
from tests.shop.models import Product

LIST = f"{ADMIN}anchorlist/list/?anchor=1"


def pages(recommender):
    """By the permission that each needs."""
    job = Job.objects.create(recommender=recommender, kind="run")
    placement = Placement.objects.create(recommender=recommender, name="own", title=MARKUP)
    upload = keep_upload(recommender, ContentFile(f"{MARKUP},b\n1,2".encode(), MARKUP))
    request_preview(upload)
    own = f"recommender/{recommender.pk}"
    return {
        "view_overview": ["overview/", "overview/?days=365"],
        "view_recommender": [
            "recommender/",
            f"{own}/change/",
            f"{own}/history/",
            f"{own}/decay/?alpha=x",
            f"recommender/job/{job.pk}/",
        ],
        "change_recommender": [f"{own}/start/rebuild/", f"{own}/start/pace/"],
        "delete_recommender": [f"{own}/delete/"],
        "view_anchorlist": [
            "anchorlist/",
            "anchorlist/?q=img",
            "anchorlist/?o=-name&p=99",
            "anchorlist/?o=clicks&p=x&q=%00",
            "anchorlist/list/?anchor=1",
            "anchorlist/list/?anchor=1&all=1",
            f"anchorlist/list/?anchor={MARKUP}",
        ],
        "view_rule": ["rule/", "rule/?q=product", f"rule/{Rule.objects.get().pk}/change/"],
        "add_rule": ["rule/add/", "rule/add/?anchor=2&item=%00", "rule/products/?term=%0017"],
        "view_placement": ["placement/", f"placement/{placement.pk}/change/"],
        "add_placement": ["placement/add/"],
        "add_upload": ["upload/", f"upload/{upload.pk}/"],
        "view_run": ["run/", f"run/{Run.objects.first().pk}/change/"],
        "view_experiment": ["experiment/", f"experiment/{Experiment.objects.get().pk}/change/"],
        "add_experiment": ["experiment/add/"],
    }


def form_of(recommender, **changes):
    values = asdict(recommender.tuning) | {"preset": recommender.preset} | changes
    return {name: value for name, value in values.items() if value is not False}


def test_each_page_needs_its_permission_and_shows_markup_as_text(busy_shop, clerk):
    for permission, paths in pages(busy_shop).items():
        for path in paths:
            assert clerk().get(ADMIN + path).status_code == 403, path
            response = clerk(permission).get(ADMIN + path)
            assert response.status_code == 200, path
            assert MARKUP not in response.text, path
    assert "&lt;img src=x" in clerk("view_overview").get(f"{ADMIN}overview/").text


def test_looking_allows_no_changes(busy_shop, clerk):
    client = clerk("view_anchorlist", "view_recommender")
    job = Job.objects.create(recommender=busy_shop, kind="run")
    for path, data in [
        (LIST, {"action": "reset"}),
        (LIST, {"action": "block", "item": "3"}),
        (LIST, {"action": "favour", "item": "3"}),
        (f"{ADMIN}recommender/job/{job.pk}/", {"cancel": ""}),
        (LIST, {"action": "remove", "rule": Rule.objects.get().pk}),
        (f"{ADMIN}recommender/{busy_shop.pk}/start/run/", {}),
        (f"{ADMIN}recommender/{busy_shop.pk}/change/", form_of(busy_shop, _try=1)),
    ]:
        assert client.post(path, data).status_code == 403


def test_an_empty_installation_shows_the_steps(admin_client, settings):
    settings.RECENCY_PRODUCT_MODEL = None
    page = admin_client.get(f"{ADMIN}overview/").text
    assert "RECENCY_PRODUCT_MODEL" in page
    assert "recency_import" in page
    assert "learned nothing yet" in admin_client.get(LIST).text


def test_the_overview_warns_when_beat_has_stopped(busy_shop, admin_client):
    assert "All is well" in admin_client.get(f"{ADMIN}overview/").text
    Run.objects.update(started_at=timezone.now() - timedelta(hours=3))
    assert "Start Celery beat" in admin_client.get(f"{ADMIN}overview/").text


def test_tuning_is_validated_and_its_history_has_both_values(recommender, admin_client):
    path = f"{ADMIN}recommender/{recommender.pk}/change/"
    assert "would freeze" in admin_client.post(path, form_of(recommender, epsilon=0.01)).text
    admin_client.post(path, form_of(recommender, memory=200, organic=False))
    assert LogEntry.objects.get().change_message == (
        "Clicks that a list remembers: 300 → 200; Learn from all browsing: on → off"
    )
    admin_client.post(path, form_of(Recommender.objects.get(), preset="paper"))
    assert Recommender.objects.get().tuning == PRESETS["paper"]


@pytest.mark.slow
def test_a_setting_is_tried_unsaved_and_can_then_be_taken(busy_shop, admin_client):
    path = f"{ADMIN}recommender/{busy_shop.pk}/change/"
    job_page = admin_client.post(
        path, form_of(busy_shop, alpha_rule="fixed", memory=5, epsilon=0.1, _try=1)
    ).url
    perform(Job.objects.get().pk)
    page = admin_client.get(job_page).text
    assert "surely worse" in page
    assert re.findall(r'class="button default"[^>]*>([^<]+)', page) == ["Keep the current setting"]
    assert Recommender.objects.get().memory == 300
    admin_client.post(job_page)
    assert Recommender.objects.get().memory == 5


def test_the_currency_is_a_code(recommender, admin_client):
    path = f"{ADMIN}recommender/{recommender.pk}/change/"
    assert "three letters" in admin_client.post(path, form_of(recommender, currency="€")).text
    admin_client.post(path, form_of(recommender, currency="eur", preset="paper"))
    recommender.refresh_from_db()
    assert (recommender.currency, recommender.tuning) == ("EUR", PRESETS["paper"])


def test_the_tuning_page_says_which_weights_the_blend_has(recommender, admin_client):
    path, now = f"{ADMIN}recommender/{recommender.pk}/change/", timezone.now()
    fit = BlendFit.objects.create(recommender=recommender, checked_at=now, note="Too few moves.")
    page = admin_client.get(path).text
    assert "Starting weights" in page
    assert fit.note in page
    BlendFit.objects.update(adopted_at=now)
    assert "Fitted to your shop" in admin_client.get(path).text


def test_a_lists_page_explains_and_acts(busy_shop, admin_client, settings):
    settings.RECENCY_VISIBLE_PRODUCTS = "tests.shop.hooks.in_stock"
    first, second, third, *_ = (
        key for key, _ in recency.get_list("1") if key.isdigit() and key != "0"
    )
    Product.objects.filter(pk=first).update(in_stock=False)
    admin_client.post(LIST, {"action": "block", "item": second})
    admin_client.post(LIST, {"action": "pin", "item": third, "slot": 4})
    report = admin_client.get(LIST).context["report"]
    states = {line.key: line.state for line in report.lines}
    assert [states[key] for key in (first, second, third)] == ["hidden", "blocked", "pinned"]
    assert report.shelf.slots[3].key == third
    admin_client.post(LIST, {"action": "reset"})
    assert not AnchorList.objects.filter(anchor="1").exists()


@pytest.mark.parametrize(
    ("text", "outcome"),
    [("product 1", "1"), ("17", "17"), ("Product", "Several products"), ("zebra", "No product")],
)
def test_a_rule_takes_a_product_by_name_or_key(products, recommender, admin_client, text, outcome):
    data = {"recommender": recommender.pk, "action": "block", "item": text}
    response = admin_client.post(f"{ADMIN}rule/add/", data)
    assert (
        outcome == Rule.objects.get().item
        if response.status_code == 302
        else outcome in response.text
    )


def test_an_experiment_from_start_to_end(recommender, admin_client):
    data = {"name": "Test", "recommender": recommender.pk, "baseline_share": 0.5}
    data |= {"control": "baseline", "treatment": "personal"}
    admin_client.post(f"{ADMIN}experiment/add/", data)
    assert "End that one first" in admin_client.post(f"{ADMIN}experiment/add/", data).text
    test = Experiment.objects.get()
    path = f"{ADMIN}experiment/{test.pk}/change/"
    for arm, clicks in enumerate((500, 800)):
        ones = dict.fromkeys(
            ["clickers", "clicks", "clicks_squared", "clicks_by_impressions"], clicks
        )
        ones |= dict.fromkeys(["visitors", "impressions", "impressions_squared"], 5000)
        ArmTotal.objects.create(experiment=test, arm=arm, **ones)
    assert "get more clicks" in admin_client.get(path).text
    ArmTotal.objects.filter(arm=0).update(visitors=4000)
    assert "assignment is unequal" in admin_client.get(path).text
    admin_client.post(path, {"name": "Test", "_end": ""})
    assert Experiment.objects.get().ended_at
