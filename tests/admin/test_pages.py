from dataclasses import asdict
from datetime import timedelta

import pytest
from django.contrib.admin.models import LogEntry
from django.contrib.auth.models import Permission
from django.utils import timezone

import recency
from recency.core.lists.tuning import PRESETS
from recency.jobs.queue.worker import perform
from recency.models import AnchorList, ArmTotal, Experiment, Job, Recommender, Rule, Run
from tests.admin.conftest import MARKUP
from tests.shop.models import Product

ADMIN = "/admin/recency/"
LIST = f"{ADMIN}anchorlist/list/?anchor=1"


def pages(recommender):
    """By the permission that each needs."""
    job = Job.objects.create(recommender=recommender, kind="run")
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
        "change_recommender": [f"{own}/start/rebuild/"],
        "delete_recommender": [f"{own}/delete/"],
        "view_anchorlist": [
            "anchorlist/",
            "anchorlist/?q=img",
            "anchorlist/list/?anchor=1",
            f"anchorlist/list/?anchor={MARKUP}",
        ],
        "view_rule": ["rule/", "rule/?q=product", f"rule/{Rule.objects.get().pk}/change/"],
        "add_rule": ["rule/add/"],
        "view_run": ["run/", f"run/{Run.objects.first().pk}/change/"],
        "view_experiment": ["experiment/", f"experiment/{Experiment.objects.get().pk}/change/"],
        "add_experiment": ["experiment/add/"],
    }


def form_of(recommender, **changes):
    values = asdict(recommender.tuning) | {"preset": recommender.preset} | changes
    return {name: value for name, value in values.items() if value is not False}


@pytest.fixture
def clerk(client, django_user_model):
    user = django_user_model.objects.create_user("clerk", is_staff=True)
    client.force_login(user)

    def permitted(*names):
        user.user_permissions.set(Permission.objects.filter(codename__in=names))
        return client

    return permitted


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
    for path, data in [
        (LIST, {"action": "reset"}),
        (LIST, {"action": "block", "item": "3"}),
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
        "Memory in clicks: 300 → 200; Learn from all browsing: on → off"
    )
    admin_client.post(path, form_of(Recommender.objects.get(), preset="paper"))
    assert Recommender.objects.get().tuning == PRESETS["paper"]


def test_a_setting_is_tried_unsaved_and_can_then_be_taken(busy_shop, admin_client):
    path = f"{ADMIN}recommender/{busy_shop.pk}/change/"
    job_page = admin_client.post(
        path, form_of(busy_shop, alpha_rule="fixed", memory=5, epsilon=0.1, _try=1)
    ).url
    perform(Job.objects.get().pk)
    assert "surely worse" in admin_client.get(job_page).text
    assert Recommender.objects.get().memory == 300
    admin_client.post(job_page)
    assert Recommender.objects.get().memory == 5


@pytest.mark.parametrize(
    ("kind", "text"),
    [("run", "Done"), ("refit", "Done"), ("rebuild", "Done"), ("tune", "surely better")],
)
def test_jobs_show_progress_and_then_their_result(busy_shop, admin_client, kind, text):
    job_page = admin_client.post(
        f"{ADMIN}recommender/{busy_shop.pk}/start/{kind}/", {"confirmed": ""}
    ).url
    assert "Waiting for a worker" in admin_client.get(job_page).text
    Job.objects.update(heard_at=timezone.now() - timedelta(minutes=1))
    assert "No worker has taken" in admin_client.get(job_page).text
    runs = Run.objects.count()
    for _ in range(2):
        perform(Job.objects.get().pk)
    assert text in admin_client.get(job_page).text
    assert Run.objects.count() == runs + (kind != "tune")


@pytest.mark.logs_errors
def test_a_job_that_fails_says_why(recommender, admin_client):
    job_page = admin_client.post(f"{ADMIN}recommender/{recommender.pk}/start/tune/").url
    perform(Job.objects.get().pk)
    assert "too short to replay" in admin_client.get(job_page).text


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
