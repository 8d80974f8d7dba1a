"""What the admin says of rules, previews, verdicts and the set-up is so."""

from dataclasses import asdict, replace

import pytest
from django.contrib.admin.models import LogEntry
from django.utils import timezone

import recency
from recency.models import DailyTotal, Experiment, Job, Placement, Recommender, Rule
from recency.storage.days import today
from tests.admin.conftest import ADMIN
from tests.admin.test_edits import LIST, form_of, said
from tests.admin.test_experiments import TESTS, with_results
from tests.admin.test_rules import add_rule, pin
from tests.making import ranked
from tests.shop.models import Department, Product


def status_of(client, rule):
    return client.get(f"{ADMIN}rule/{rule.pk}/change/").context["original"]


@pytest.mark.parametrize(
    ("values", "trouble", "note"),
    [
        (pin("15", placement="off"), "switched off", ""),
        ({"action": "block", "item": "15", "placement": "off"}, "switched off", ""),
        (pin("15", placement="listing", anchor="1"), "never on the page of one product", ""),
        (pin("15", placement="trending", anchor="1"), "not told whose page", ""),
        (pin("15", placement="listing", page_category="a"), "in another category", ""),
        (pin("15", 20, placement="listing", page_category="b"), "", ""),
        (pin("15", 8, placement="long"), "", ""),
        (pin("15", 9), "ends at slot 8", ""),
        (pin("15", placement="new", page_category="b"), "", "where the template narrows"),
        (pin("15", placement="bought-together"), "", "the title is “More to discover”"),
        (pin("15", placement="best-sellers"), "", "its title is “More to discover”"),
        (pin("15", placement="buy-again"), "", "the title is “More to discover”"),
        ({"action": "block", "item": "15", "anchor": "15"}, "never shows on its own page", ""),
        (pin("15", placement="titled"), "", ""),
        ({"action": "block", "item": "15", "placement": "listing"}, "", "stays"),
        ({"action": "favour", "category": "sold"}, "hides all of these", ""),
        ({"action": "favour", "category": "blocked"}, "block all of these", ""),
        ({"action": "favour", "item": "9", "anchor": "1", "placement": "related"}, "", ""),
        ({"action": "favour", "item": "4", "anchor": "1", "placement": "same"}, "", "close enough"),
    ],
)
def test_a_rules_status(products, recommender, admin_client, settings, values, trouble, note):
    settings.RECENCY_VISIBLE_PRODUCTS = "tests.shop.hooks.in_stock"
    Product.objects.filter(pk=20).update(category="sold", in_stock=False)
    Product.objects.filter(pk=19).update(category="blocked")
    Rule.objects.create(recommender=recommender, action="block", item="19")
    recommender.placements.create(name="off", enabled=False, count=12)
    recommender.placements.create(name="long", count=8)
    recommender.placements.create(name="same", categories="same")
    recommender.placements.create(name="titled", kind="trending", title="Our picks")
    recency.bootstrap(scores={"1": ranked(*range(2, 12))})
    rule = status_of(admin_client, Rule.objects.create(recommender=recommender, **values))
    assert (trouble in rule.trouble, note in rule.exceptions) == (True, True)
    assert (bool(rule.trouble), bool(rule.exceptions)) == (bool(trouble), bool(note))


def test_a_late_slot_is_in_force_once_the_shop_shows_a_listing(products, recommender, admin_client):
    rule = Rule.objects.create(recommender=recommender, **pin("15", 9))
    DailyTotal.objects.create(recommender=recommender, day=today(), placement="listing", position=0)
    assert not status_of(admin_client, rule).trouble


def test_messages_and_the_history_name_a_product(products, recommender, admin_client):
    assert "Pin Product 15" in said(add_rule(admin_client, recommender, **pin("15")))
    form_of(admin_client, Rule.objects.get()).post(item="16")
    admin_client.post(LIST, {"action": "block", "item": "3"})
    admin_client.post(LIST, {"action": "remove", "rule": Rule.objects.get(item="3").pk})
    chosen = {"action": "delete_selected", "_selected_action": Rule.objects.get().pk}
    assert "Pin Product 16" in admin_client.post(f"{ADMIN}rule/", chosen).text
    admin_client.post(f"{ADMIN}rule/", chosen | {"post": "yes"})
    assert list(LogEntry.objects.order_by("pk").values_list("object_repr", flat=True)) == [
        "Pin Product 15",
        "Pin Product 16",
        "Block Product 3",
        "Block Product 3",
        "Pin Product 16",
    ]


def test_a_list_previews_no_shelf_that_is_off(products, recommender, admin_client):
    assert "recency-card" in admin_client.get(LIST).text
    recommender.placements.create(name="related", enabled=False)
    page = admin_client.get(LIST).text
    assert ("recency-card" in page, "switched off" in page) == (False, True)


def test_a_list_previews_no_shelf_for_a_product_that_is_gone(products, admin_client):
    page = admin_client.get(f"{ADMIN}anchorlist/list/?anchor=99").text
    assert ("recency-card" in page, "no page shows this shelf" in page) == (False, True)


def test_previews_show_a_shelf_alone_and_link_to_the_page(products, clerk):
    preview = f"{ADMIN}placement/shelf/?placement=related&anchor=1"
    assert 'href="/products/1/"' in clerk("view_placement").get(preview).text
    client = clerk("view_placement", "view_anchorlist")
    for page in (client.get(preview).text, client.get(LIST).text):
        assert "the shelf alone" in page
        assert 'href="/products/1/#recency-inspect"' in page
    assert client.get(f"{ADMIN}anchorlist/inspect/").url == "/products/1/#recency-inspect"
    assert clerk("view_placement").get(f"{ADMIN}anchorlist/inspect/").status_code == 403


def test_turning_the_blend_off_is_said(recommender, admin_client):
    response = form_of(admin_client, recommender).post(alpha_rule="fixed")
    assert "turns the personal blend off" in said(response)
    assert "Adaptive" not in response.text


# Verdicts.


@pytest.fixture
def won(products, recommender):
    recommender.placements.create(name="related-copy", title="Tested")
    arms = {"control": "personal", "treatment": "placement", "treatment_placement": "related-copy"}
    return with_results(recommender, placement="related", **arms)


def end(test):
    test.ended_at = timezone.now()
    test.save(update_fields=["ended_at"])


def edit_the_copy(recommender):
    recommender.placements.filter(name="related-copy").update(title="Untested")
    Rule.objects.create(recommender=recommender, placement="related-copy", **pin("15"))


def test_the_winner_is_adopted_as_it_was_tested(won, recommender, admin_client):
    end(won)
    edit_the_copy(recommender)
    page = admin_client.get(f"{TESTS}{won.pk}/adopt/").text
    assert ("Tested" in page, "Untested" in page, "is left out" in page) == (True, False, True)
    admin_client.post(f"{TESTS}{won.pk}/adopt/", {"arm": 1})
    assert recency.recommend(1).title == "Tested"
    assert not Rule.objects.filter(placement="related").exists()


@pytest.mark.parametrize("why", ["running", "mixed", "older", "original edited"])
def test_nothing_has_won_that_was_not_compared(won, recommender, admin_client, why):
    report = f"{TESTS}{won.pk}/change/"
    assert "Adopt the winner" in admin_client.get(report).text
    if why in ("running", "mixed"):
        edit_the_copy(recommender)
    if why != "running":
        end(won)
    if why == "older":
        Experiment.objects.update(tested={})
    if why == "original edited":
        Placement.objects.filter(name="related").update(count=2)
    assert "without a verdict" in admin_client.get(report).text
    page = admin_client.get(f"{TESTS}{won.pk}/adopt/").text
    assert ("does not show that this is better" in page, "spend more" in page) == (True, False)


def test_a_report_says_that_an_arm_is_switched_off(won, admin_client):
    assert "is switched off" not in admin_client.get(f"{TESTS}{won.pk}/change/").text
    Placement.objects.filter(name="related-copy").update(enabled=False)
    assert "“related-copy” is switched off" in admin_client.get(f"{TESTS}{won.pk}/change/").text


def test_adopting_is_no_change_during_the_test(won, admin_client):
    admin_client.post(f"{TESTS}{won.pk}/adopt/", {"arm": 1})
    assert "mixes two" not in admin_client.get(f"{TESTS}{won.pk}/change/").text


def test_an_adoption_is_asked_about_again_after_a_change(won, recommender, admin_client):
    shown = admin_client.get(f"{TESTS}{won.pk}/adopt/").context["adoption"].checksum
    edit_the_copy(recommender)
    admin_client.post(f"{TESTS}{won.pk}/adopt/", {"arm": 1, "shown": shown})
    assert not Experiment.objects.get().ended_at


def test_no_shelf_has_not_won_against_a_shelf_that_was_changed(recommender, admin_client):
    test = with_results(recommender, control="personal", treatment="nothing")
    end(test)
    recommender.placements.create(name="later")
    adoption = admin_client.get(f"{TESTS}{test.pk}/adopt/").context["adoption"]
    assert (adoption.has_won, "later" in map(str, adoption.targets)) == (True, False)
    recommender.placements.create(name="related", count=2)
    assert not admin_client.get(f"{TESTS}{test.pk}/adopt/").context["adoption"].has_won


def test_an_old_trial_has_no_verdict_and_undoes_no_later_tuning(recommender, admin_client):
    tried = replace(recommender.tuning, memory=150)
    result = {"verdict": "better", "moves": 1000}
    for side, tuning in (("current", recommender.tuning), ("proposed", tried)):
        result[side] = {"hit_rate": 0.5, "mrr": 0.2, "tuning": asdict(tuning)}
    for name in ("hit_rate", "mrr"):
        result |= {f"{name}_gain": 0.1, f"{name}_gain_interval": [0.05, 0.15]}
    job = Job.objects.create(recommender=recommender, kind="try", status="done", result=result)
    path = f"{ADMIN}recommender/job/{job.pk}/"
    assert "surely better" in admin_client.get(path).text
    recency.configure(period_days=30)
    assert "surely better" not in admin_client.get(path).text
    assert "Nothing was saved" in said(admin_client.post(path, follow=True))
    assert Recommender.objects.values_list("memory", "period_days").get() == (300, 30)
    admin_client.post(path, {"again": ""})
    assert Job.objects.latest("pk").tuning == asdict(replace(tried, period_days=30))


# The overview.


def test_the_overview_notices_a_rule_whose_product_is_gone(garments, recommender, admin_client):
    def notices():
        return admin_client.get(f"{ADMIN}overview/").text.count("names something that is gone")

    sale = Department.objects.create(name="Sale")
    reference = f"Sale (testshop.department:{sale.pk})"
    recommender.rules.create(**pin("L-2"))
    recommender.rules.create(**pin("2", ends_at=timezone.now()))
    recommender.rules.create(**pin("1", anchor="3"))
    recommender.rules.create(action="block", category=reference)
    assert notices() == 0
    for number, row in enumerate([garments[2], garments[3], sale], 1):
        row.delete()
        assert notices() == number


def test_the_steps_lead_to_the_currency_and_mention_consent(
    garments, recommender, admin_client, settings
):
    page = admin_client.get(f"{ADMIN}overview/").text
    assert ("#id_currency" in page, "RECENCY_CONSENT" in page) == (True, True)
    recency.configure(currency="EUR")
    settings.RECENCY_CONSENT = lambda request: True
    page = admin_client.get(f"{ADMIN}overview/").text
    assert ("#id_currency" in page, "RECENCY_CONSENT" in page) == (False, False)
    assert "€10.00" in page
