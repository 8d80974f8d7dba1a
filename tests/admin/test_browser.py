import pytest

from recency.models import Recommender, Rule
from tests.admin.conftest import MARKUP

pytestmark = pytest.mark.django_db(transaction=True)


@pytest.fixture
def admin(page, live_server, busy_shop, admin_client):
    session = admin_client.cookies["sessionid"].value
    page.context.add_cookies([{"name": "sessionid", "value": session, "url": live_server.url}])
    page.goto(f"{live_server}/admin/recency/")
    return page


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
    admin.fill("input[type=text][name=item]", "Product 17")
    admin.get_by_role("button", name="Pin", exact=True).click()
    admin.wait_for_selector(".recency-slot:first-child:has-text('Product 17'):has-text('Pinned')")
    admin.get_by_role("button", name="Remove").click()
    admin.wait_for_selector("text=The rule is removed")
    assert not Rule.objects.filter(action="pin").exists()


def test_without_celery_a_button_says_so(admin):
    admin.click("#content >> text=Overview")
    admin.click("text=Run now")
    assert "no Celery broker" in admin.inner_text("[role=alert]")
