"""No button, double click or old page loses an edit or makes one twice."""

import re
from concurrent.futures import ThreadPoolExecutor
from html.parser import HTMLParser
from threading import Barrier

import pytest
from django.contrib.admin.models import LogEntry
from django.db import connection
from django.test import Client
from django.utils import translation

import recency
from recency.jobs.queue.worker import perform
from recency.models import Experiment, Job, Placement, Recommender, Rule
from tests.admin.conftest import ADMIN

LIST = f"{ADMIN}anchorlist/list/?anchor=1"


class OpenForm(HTMLParser):
    """The fields of a page's change form, as a browser would post them."""

    def __init__(self, client, path):
        super().__init__()
        self.client, self.path, self.values, self.select = client, path, {}, None
        self.feed(re.search(r'(?s)<form [^>]*id="\w+_form".*?</form>', client.get(path).text)[0])

    def handle_starttag(self, tag, attrs):
        attrs = dict(attrs)
        if tag == "select":
            self.select = attrs["name"]
        elif tag == "option" and "selected" in attrs:
            self.values.setdefault(self.select, []).append(attrs["value"])
        elif tag == "input" and attrs["type"] != "submit":
            is_box = attrs["type"] in ("checkbox", "radio")
            if "checked" in attrs or not is_box:
                value = attrs.get("value", "on" if is_box else "")
                self.values.setdefault(attrs["name"], []).append(value)

    def post(self, **edits):
        return self.client.post(self.path, self.values | edits, follow=True)


def form_of(client, row):
    return OpenForm(client, f"{ADMIN}{row._meta.model_name}/{row.pk}/change/")


def said(response):
    return " ".join(map(str, response.context["messages"]))


@pytest.fixture
def copy(products, recommender):
    return Placement.objects.create(recommender=recommender, name="related-copy")


@pytest.mark.parametrize(
    ("button", "leads_to"), [("test", "experiment/add/"), ("off", "shelf/"), ("preview", "shelf/")]
)
def test_a_placements_buttons_save_its_form(copy, admin_client, button, leads_to):
    form = form_of(admin_client, copy)
    assert form.post(title="More", count=0, _then=button).context["errors"]
    response = form.post(title="More", _then=button)
    assert leads_to in response.redirect_chain[-1][0]
    assert "same shelf" not in response.text
    copy.refresh_from_db()
    assert (copy.title, copy.enabled) == ("More", button != "off")


def test_a_copy_takes_the_edits_and_the_original_stays(copy, admin_client):
    form_of(admin_client, copy).post(count=3, _then="copy")
    counts = dict(Placement.objects.filter(name__contains="copy").values_list("name", "count"))
    assert counts == {"related-copy": 6, "related-copy-2": 3}


def test_a_test_of_two_equal_shelves_is_called_so(copy, admin_client):
    asked = form_of(admin_client, copy).post(_then="test")
    assert "same shelf" in asked.text
    assert not LogEntry.objects.exists()
    started = OpenForm(admin_client, asked.redirect_chain[-1][0]).post(name="Test")
    assert "same shelf" in said(started)
    report = admin_client.get(f"{ADMIN}experiment/{Experiment.objects.get().pk}/change/")
    assert "same shelf" in report.text


@pytest.mark.parametrize("kind", ["run", "rebuild"])
def test_a_jobs_button_saves_the_tuning_first(recommender, admin_client, kind):
    response = form_of(admin_client, recommender).post(memory=200, _then=kind)
    assert Recommender.objects.get().memory == 200
    if kind == "rebuild":
        assert not Job.objects.exists()
        admin_client.post(response.context["action"], {"confirmed": ""})
    assert Job.objects.get().kind == kind


def test_a_trial_keeps_the_currency_and_what_it_could_not_try(recommender, admin_client):
    job_page = form_of(admin_client, recommender).post(memory=200, currency="eur", _try=1)
    assert Recommender.objects.values_list("currency", "memory").get() == ("EUR", 300)
    perform(Job.objects.get().pk)  # The log is too short.
    path = job_page.redirect_chain[-1][0]
    shown = admin_client.get(path).context["proposal"].summary
    recency.configure(period_days=30)
    admin_client.post(path, {"shown": shown})
    assert Recommender.objects.get().memory == 300
    recency.configure(period_days=180)
    admin_client.post(path, {"shown": shown})
    assert Recommender.objects.values_list("currency", "memory").get() == ("EUR", 200)


def test_a_trial_of_another_alpha_rule_says_what_goes_with_it(recommender, admin_client):
    path = form_of(admin_client, recommender).post(alpha_rule="fixed", _try=1).redirect_chain[-1][0]
    Job.objects.update(status="failed")
    assert "turns the personal blend off" in admin_client.get(path).text
    admin_client.post(path)
    assert Recommender.objects.values_list("preset", "alpha_rule").get() == ("paper", "fixed")


def test_an_old_form_undoes_no_later_change(copy, recommender, admin_client):
    rule = Rule.objects.create(recommender=recommender, action="block", item="2", items=["3"])
    tuning, placement, block = (form_of(admin_client, row) for row in (recommender, copy, rule))
    recency.configure(memory=200, organic=False)
    Placement.objects.filter(pk=copy.pk).update(count=3, hide_seen=True)
    Rule.objects.update(items=["4", "5"])
    tuning.post(period_days=30)
    placement.post(title="More")
    block.post(ends_at_0="2131-05-01")
    tuned = Recommender.objects.values_list("memory", "organic", "period_days").get()
    assert tuned == (200, False, 30)
    assert Placement.objects.filter(count=3, hide_seen=True, title="More").exists()
    rule.refresh_from_db()
    assert (rule.product_keys, rule.ends_at.year) == (["2", "4", "5"], 2131)


def test_a_field_can_be_emptied_and_is_not_disabled_after_an_error(copy, admin_client):
    Placement.objects.update(title="More", hide_seen=True)
    form = form_of(admin_client, copy)
    del form.values["hide_seen"]
    assert " disabled" not in form.post(count=0).text
    form.post(title="")
    assert Placement.objects.filter(pk=copy.pk, title="", hide_seen=False).exists()


def test_a_rule_of_a_deleted_placement_does_not_spread_to_all(products, recommender, admin_client):
    rule = Rule.objects.create(recommender=recommender, action="block", item="2", placement="gone")
    form_of(admin_client, rule).post(item="3")
    assert Rule.objects.values_list("item", "placement").get() == ("3", "gone")


def test_an_unknown_product_is_one_error(products, admin_client):
    response = OpenForm(admin_client, f"{ADMIN}rule/add/?action=block").post(item="zebra")
    assert response.context["errors"] == [["No product has the name or key “zebra”."]]


def test_a_double_click_makes_one_rule_and_removes_it_without_an_error(products, admin_client):
    form = OpenForm(admin_client, f"{ADMIN}rule/add/?action=block&item=2&anchor=1")
    for _ in range(2):
        admin_client.post(LIST, {"action": "block", "item": "3"})
        form.post()
    assert sorted(Rule.objects.values_list("item", flat=True)) == ["2", "3"]
    removal = {"action": "remove", "rule": Rule.objects.get(item="2").pk}
    assert [admin_client.post(LIST, removal).status_code for _ in range(2)] == [302, 302]


@pytest.mark.django_db(transaction=True)
def test_two_clicks_that_arrive_together_make_one_rule(products, admin_client):
    together = Barrier(2)

    def click(client):
        client.cookies = admin_client.cookies
        together.wait()
        try:
            return client.post(LIST, {"action": "block", "item": "3"}).status_code
        finally:
            connection.close()

    with ThreadPoolExecutor(2) as pool:
        assert list(pool.map(click, [Client(), Client()])) == [302, 302]
    assert Rule.objects.count() == 1


def test_a_rule_that_differs_in_anything_is_no_twin(products, admin_client):
    form = OpenForm(admin_client, f"{ADMIN}rule/add/?action=block&item=2")
    for edits in ({}, {"placement": "new"}, {"ends_at_0": "2131-05-01"}, {"item": ["2", "3"]}):
        form.post(**edits)
    assert Rule.objects.count() == 4


def test_pinning_again_wins_the_slot_back(products, admin_client):
    for key in "565":
        admin_client.post(LIST, {"action": "pin", "item": key, "slot": 1})
    assert (recency.recommend(1).slots[0].key, Rule.objects.count()) == ("5", 2)


@pytest.mark.parametrize("pk", ["9" * 5000, "9" * 30, "²", ""], ids=lambda pk: pk[:31])
def test_an_id_that_no_rule_could_have_is_no_server_error(products, admin_client, pk):
    responses = [admin_client.post(LIST, {"action": "remove", "rule": pk})]
    responses += [admin_client.get(f"{ADMIN}rule/{pk}/{page}/") for page in ("change", "delete")]
    responses.append(admin_client.post(f"{ADMIN}placement/{pk}/change/", {"_then": "off"}))
    assert {one.status_code for one in responses} <= {302, 400, 404}


def test_a_preview_and_a_switch_keep_the_chosen_days(products, admin_client):
    path = f"{ADMIN}placement/shelf/?placement=related&anchor=2&first=2024-01-01&last=2024-01-31"
    page = admin_client.get(path).text
    assert '<input type="hidden" name="first" value="2024-01-01">' in page
    assert admin_client.post(path, {"action": "off"}).url == path


def test_a_title_is_given_in_each_of_the_shops_languages(copy, admin_client, settings):
    assert "title_de" not in form_of(admin_client, copy).values
    settings.LANGUAGES = [("en", "English"), ("de", "German"), ("pt-br", "Portuguese")]
    form_of(admin_client, copy).post(title="More tea", title_de="Mehr Tee")
    form_of(admin_client, copy).post(**{"title_pt-br": "Mais chá"})
    titles = {"en": "More tea", "de": "Mehr Tee", "de-at": "Mehr Tee", "pt-br": "Mais chá"}
    for language, title in titles.items():
        with translation.override(language):
            assert recency.recommend(1, placement=copy.name).title == title


# From the inspector, and back.

PIN = f"{ADMIN}rule/add/?recommender=default&action=pin&slot=2&placement=related&anchor=1"


def test_the_inspectors_form_is_filled_in_and_leads_back(products, admin_client):
    form = OpenForm(admin_client, f"{PIN}&item=15&next=/products/1/%3Fa%3D1%26b%3D2")
    assert admin_client.post(form.path, form.values).url == "/products/1/?a=1&b=2"
    assert recency.recommend(1).slots[1].key == "15"
    page = admin_client.get(f"{ADMIN}rule/{Rule.objects.get().pk}/change/?next=/products/1/")
    assert not said(page)  # Nothing was left over for the shop's page to show.
    delete = re.search(r'href="([^"]+)" class="deletelink"', page.text)[1]
    assert admin_client.post(delete, {"post": "yes"}).url == "/products/1/"


def test_the_way_back_may_be_another_host_of_the_shop_but_never_less_secure(products, admin_client):
    for scheme, is_offered in (("https", True), ("http", False)):
        page = admin_client.get(f"{PIN}&next={scheme}://localhost/products/1/", secure=True)
        assert bool(page.context["shop_page"]) == is_offered


def test_a_warning_is_read_before_the_way_back(products, admin_client):
    response = OpenForm(admin_client, f"{PIN}&item=15&next=/products/1/").post(slot=9)
    assert "has no effect" in said(response)
    assert 'href="/products/1/"' in response.text


@pytest.mark.parametrize(
    "address",
    ["//other.example/", "http://other.example/", "/%5Cother.example", "javascript:x", "x", "/%0A"],
)
def test_the_way_back_leads_only_into_the_shop(products, admin_client, address):
    form = OpenForm(admin_client, f"{PIN}&item=15&next={address}")
    assert "Back to the shop" not in admin_client.get(form.path).text
    assert admin_client.post(form.path, form.values).url == f"{ADMIN}rule/"
