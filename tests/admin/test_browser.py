import pytest

from recency.models import Placement, Recommender, Rule
from tests.admin.conftest import MARKUP

pytestmark = pytest.mark.django_db(transaction=True)


@pytest.fixture
def admin(page, live_server, busy_shop, admin_client):
    session = admin_client.cookies["sessionid"].value
    page.context.add_cookies([{"name": "sessionid", "value": session, "url": live_server.url}])
    page.goto(f"{live_server}/admin/recency/")
    return page


def pick(page, field, typed, name):
    page.click(f"#id_{field} + .select2")
    page.keyboard.type(typed)
    page.click(f".select2-results li:only-child:has-text('{name}')")


def test_the_tuning_form_follows_what_is_typed(admin):
    admin.click("#content >> text=Recommenders")
    admin.click("#result_list >> text=default")
    admin.wait_for_selector(".field-alpha[hidden]", state="attached")
    admin.select_option("#id_preset", "paper")
    assert (admin.input_value("#id_period_days"), admin.is_visible("#id_memory")) == ("7", False)
    admin.select_option("#id_alpha_rule", "half_life")
    admin.fill("#id_half_life_clicks", "10")
    admin.wait_for_selector("#recency-decay:has(svg):has-text('0.9330')")
    admin.fill("#id_epsilon", "0.5")
    admin.wait_for_selector("#recency-decay:has-text('wiped')")
    admin.fill("#id_epsilon", "0.002")
    admin.click("[name=_continue]")
    admin.wait_for_selector(".success")
    assert Recommender.objects.get().half_life_clicks == 10


def test_finding_a_list_and_pinning_a_product(admin):
    admin.click("#content >> text=Lists")
    admin.fill("[name=q]", "onerror")
    admin.keyboard.press("Enter")
    admin.wait_for_url("**q=onerror")
    admin.get_by_role("link", name=MARKUP).click()
    pick(admin, "item", "duct 17", "Product 17")
    admin.get_by_role("button", name="Pin", exact=True).click()
    admin.wait_for_selector(".recency-slot:first-child:has-text('Product 17'):has-text('Pinned')")
    admin.get_by_role("button", name="Remove").click()
    admin.wait_for_selector("text=The rule is removed")
    assert not Rule.objects.filter(action="pin").exists()


def test_without_celery_a_button_says_so(admin):
    admin.click("#content >> text=Overview")
    admin.click("text=Run now")
    assert "next scheduled run" in admin.inner_text("[role=status]")


def test_a_history_keeps_the_order_that_it_was_chosen_in(admin):
    admin.goto(f"{admin.url}placement/shelf/?placement=related")
    pick(admin, "after", "duct 19", "Product 19")
    pick(admin, "after", "onerror", "<img src=x")
    pick(admin, "after", "duct 17", "Product 17")
    assert not admin.query_selector("img[src=x]")
    admin.get_by_role("button", name="Preview").click()
    admin.wait_for_url("**after=19&after=2&after=17&placement=related")


def test_the_rule_form_shows_what_its_action_needs(admin):
    admin.goto(f"{admin.url}rule/add/")
    assert (admin.is_visible("#id_slot"), admin.is_visible(".field-tag")) == (True, False)
    admin.check("[value=favour]")
    pick(admin, "category", "a", "a")
    pick(admin, "anchor", "duct 17", "Product 17")
    admin.click("[name=_save]")
    admin.wait_for_selector("#result_list:has-text('Category “a”')")
    assert Rule.objects.get(action="favour").anchor == "17"


def test_a_double_click_copies_once_and_an_edit_is_not_left_unasked(admin):
    asked = []
    admin.on("dialog", lambda dialog: (asked.append(dialog.type), dialog.accept()))
    admin.goto(f"{admin.url}placement/shelf/?placement=related")
    twice = "async (button) => { button.click(); await new Promise(setTimeout); button.click(); }"
    with admin.expect_navigation():
        admin.locator("text=Copy to try a change").evaluate(f"(one) => {{ ({twice})(one); }}")
    assert Placement.objects.filter(name__contains="copy").count() == 1
    admin.fill("#id_title", "More")
    admin.click("text=Preview and figures")
    admin.click("#content >> text=Settings")
    assert (admin.input_value("#id_title"), asked) == ("More", [])
    admin.fill("#id_title", "Less")
    admin.click(".historylink")
    admin.wait_for_url("**/history/")
    assert asked == ["beforeunload"]
