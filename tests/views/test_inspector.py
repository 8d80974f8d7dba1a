"""The inspector says what the page's shelves are and why, and only to staff who may see lists."""

import re
from urllib.parse import parse_qsl, urlsplit

import pytest
from django.contrib.auth.models import Permission, User
from django.db import connection
from django.test.utils import CaptureQueriesContext

import recency
from recency.core.lists.packing import PackedList, pack
from recency.models import Event, OrderList, Placement, Rule
from tests.making import ranked
from tests.serving.making import render
from tests.shop import urls
from tests.shop.models import Department, Garment, Product
from tests.tracking.conftest import Shopper

FACTS = "/recency/inspector/facts/"
PAGE = (
    "<h1>{{ product }}</h1>{% recommendations product count=4 %}"
    '{% recommendations product placement="bought-together" %}'
    '{% recommendations product placement="recently-viewed" %}'
    '{% recommendations placement="best-sellers" count=2 %}'
)


@pytest.fixture
def shop(products, recommender, settings, monkeypatch):
    """Of product 1's list, 2 is on bought together, 3 is blocked and 4 is sold out."""
    recency.bootstrap(scores={"1": ranked(*range(2, 12))})
    packed = pack(PackedList.of([("2", 1.0)]))
    OrderList.objects.create(recommender=recommender, anchor="1", packed=packed, often=b"2")
    Product.objects.filter(pk=4).update(in_stock=False)
    settings.RECENCY_VISIBLE_PRODUCTS = lambda request: Product.objects.filter(
        **{}
        if request and request.user.is_staff and "staff" in request.COOKIES
        else {"in_stock": True}
    )
    monkeypatch.setitem(urls.SOURCES, "page", PAGE)
    rules = [("block", 3, ""), ("pin", 15, "related"), ("favour", 7, "related")]
    return {
        action: Rule.objects.create(
            recommender=recommender, action=action, item=item, slot=1, placement=name
        )
        for action, item, name in rules
    }


def user_with(*permissions, is_staff=True):
    user = User.objects.create(username=f"user {User.objects.count()}", is_staff=is_staff)
    user.user_permissions.set(Permission.objects.filter(codename__in=permissions))
    browser = Shopper()
    browser.force_login(user)
    return browser


@pytest.fixture
def staff(shop):
    return user_with("view_anchorlist", "add_rule", "change_rule")


def inspected(browser, **body):
    html = Shopper().get("/cached/page/1/").text
    notes = re.findall(r'data-recency-(?:personal|place)="(.*?)"', html)
    shelves = [{"note": note} for note in notes]
    for note, token in re.findall(r'data-recency-note="(.*?)" data-recency-of="(.*?)"', html):
        shelves.append({"note": note, "token": token})
    return browser.post(FACTS, {"shelves": shelves, **body}, "application/json")


def labels(cards):
    return [(int(card["key"]), card["label"]) for card in cards]


def test_each_card_says_why_and_each_shelf_what_it_lost(shop, staff):
    staff.cookies["staff"] = "sees more"
    related, together, viewed, sellers = inspected(staff).json()["shelves"]
    assert labels(related["cards"]) == [
        (15, "Pinned"),
        (7, "Favoured"),
        (5, "Baseline"),
        (6, "Baseline"),
    ]
    assert labels(related["passed_over"]) == [
        (2, "On the shelf bought-together"),
        (3, "Blocked"),
        (4, "Hidden by the shop"),
    ]
    assert f"/rule/{shop['block'].pk}/change/" in related["passed_over"][1]["links"]["Rule"]
    assert related["remarks"] == []
    assert together["remarks"] == ["It holds only what was often bought with this page's products."]
    assert "nothing is known" in viewed["remarks"][0]
    assert sellers["title"] == "More to discover"
    assert "no product that may show was bought by several" in sellers["remarks"][0]


def test_its_shelves_are_the_pages_and_its_reasons_the_lists_pages(staff):
    shelves = inspected(staff).json()["shelves"]
    on_page = re.findall(r'href="/products/(\d+)/"', Shopper().get("/cached/page/1/").text)
    assert [card["key"] for shelf in shelves for card in shelf["cards"]] == on_page
    sentence = shelves[0]["cards"][2]["reasons"][0]
    assert sentence == "No. 4 in the baseline"
    assert sentence in staff.get("/admin/recency/anchorlist/list/?anchor=1").text


def test_it_shows_the_page_of_one_who_has_opened_products(staff):
    answer = inspected(staff, history=["5", "18"], named=["5"]).json()
    related, _, viewed, _ = answer["shelves"]
    assert (labels(viewed["cards"])[0], answer["names"]) == (
        (18, "From this visit"),
        {"5": "Product 5"},
    )
    assert "Product 18" in viewed["html"]
    assert (5, "On the shelf recently-viewed") in labels(related["passed_over"])


def test_it_says_when_the_cached_page_is_out_of_date(shop, staff):
    inspected(staff)
    shop["pin"].delete()
    related = inspected(staff).json()["shelves"][0]
    assert ("from a cache" in related["remarks"][0], "Product 15" in related["html"]) == (
        True,
        False,
    )


def test_own_markup_a_placement_that_is_off_and_one_that_is_gone(staff, recommender, caplog):
    Placement.objects.create(recommender=recommender, name="off", enabled=False)
    gone = Placement.objects.create(recommender=recommender, name="gone", kind="new")
    urls.SOURCES["page"] = (
        '{% recommendations product placement="off" %}{% recommendations placement="gone" %}'
        "{% recommendations product within=odd count=3 as shelf %}{% recency_script shelf %}"
    )
    inspected(staff)
    gone.delete()
    off, gone, own = inspected(staff, history=["5"]).json()["shelves"]
    caplog.clear()
    assert off["remarks"] == ["Its placement is switched off."]
    assert "no placement named 'gone'" in gone["remarks"][0]
    assert ([key for key, _ in labels(own["cards"])], own["html"]) == ([15, 7, 5], None)
    assert 6 not in dict(labels(own["passed_over"]))


def test_its_buttons_lead_to_the_filled_in_form_for_those_who_may(staff):
    links = inspected(staff).json()["shelves"][0]["cards"][2]["links"]
    assert dict(parse_qsl(urlsplit(links["Pin"]).query)) == {
        "recommender": "default",
        "placement": "related",
        "anchor": "1",
        "action": "pin",
        "item": "5",
        "slot": "3",
    }
    assert ("anchor=1" in links["Block"], "placement" in links["Block"]) == (True, False)
    assert inspected(user_with("change_anchorlist")).json()["shelves"][0]["cards"][2]["links"] == {}


def test_on_a_categorys_page_a_rule_is_for_that_category(garments):
    women = garments[1].department.parent
    Garment.objects.create(pk=5, title="Skirt", department=Department.objects.create(parent=women))
    staff = user_with("view_anchorlist", "add_rule")
    for within, name in ((garments[1].department, "Tops"), (women, "Women")):
        html = render('{% recommendations placement="new" within=within %}', within=within)
        body = {"shelves": [{"note": re.search('-personal="(.*?)"', html)[1]}]}
        [shelf] = staff.post(FACTS, body, "application/json").json()["shelves"]
        form = staff.get(shelf["cards"][0]["links"]["Pin"]).context["adminform"].form
        assert form["page_category"].value().startswith(name)


def test_it_says_why_a_report_would_be_dropped(staff, settings):
    assert ["staff" in one for one in inspected(staff).json()["dropped"]] == [True]
    settings.RECENCY_CONSENT = "tests.shop.hooks.consented"
    staff.defaults["HTTP_USER_AGENT"] = "Googlebot/2.1"
    said = " ".join(inspected(staff).json()["dropped"])
    assert ("crawler" in said, "staff" in said, "no consent" in said) == (True, True, True)


def test_everybody_else_is_refused_and_never_told_of_it(staff):
    body = {"events": [], "shelves": [], "staying": []}
    others = [Shopper(), user_with("add_rule"), user_with("view_anchorlist", is_staff=False)]
    for browser in [*others, staff]:
        answers = [browser.get("/recency/inspector/"), inspected(browser)]
        assert {one.status_code for one in answers} == {200 if browser is staff else 403}
        assert {one["Cache-Control"] for one in answers} == {"private, no-store"}
        own = browser.post("/recency/shelves/", body, "application/json")
        assert ("Recency-Inspector" in own) == (browser is staff)


def test_it_writes_nothing(staff):
    inspected(staff)
    with CaptureQueriesContext(connection) as queries:
        inspected(staff, history=["5"])
    assert {query["sql"].split()[0] for query in queries} <= {"SELECT", "SAVEPOINT", "RELEASE"}


@pytest.mark.parametrize(
    "body", [{"shelves": [{"note": "forged"}]}, {"shelves": [], "history": 1}, {}]
)
def test_a_bad_request_is_refused(staff, body):
    assert staff.post(FACTS, body, "application/json").status_code == 400


@pytest.mark.django_db(transaction=True)
def test_in_a_browser_under_a_strict_policy_by_keyboard(shop, page, live_server, client):
    Product.objects.filter(pk=5).update(name="<i>Five</i>")
    refused, requests = [], []
    page.on(
        "console", lambda message: "Content Security" in message.text and refused.append(message)
    )
    page.on("request", lambda request: requests.append(request.url))
    page.goto(f"{live_server}/products/1/")
    page.wait_for_selector("[data-recency-personal]", state="detached")
    assert not [url for url in requests if "inspector" in url]

    client.force_login(User.objects.create_superuser("admin"))
    session = {"name": "sessionid", "value": client.cookies["sessionid"].value}
    page.context.add_cookies([session | {"url": str(live_server)}])
    stored = Event.objects.count()
    page.reload()
    page.get_by_role("button", name="Inspect shelves").press("Enter")
    panel = page.get_by_role("complementary", name="Shelf inspector")
    panel.locator("button:focus", has_text="Hide").wait_for()
    page.get_by_role("button", name="related · 6 of 6").press("Escape")
    panel.get_by_role("button", name="Show").wait_for()
    page.keyboard.press("Enter")
    assert "A view of Product 1." in panel.inner_text()
    assert page.locator("[data-recency-why]").first.get_attribute("data-recency-why") == "Pinned"

    panel.get_by_role("link", name="Block: <i>Five</i>").press("Enter")
    page.get_by_role("button", name="Save", exact=True).press("Enter")
    page.wait_for_url("**/products/1/")
    panel.get_by_role("listitem").filter(has_text="Five").get_by_text("Blocked").wait_for()
    assert "Five" not in page.locator(".recency-shelf").inner_text()

    page.goto(f"{live_server}/cached/page/9/")
    panel.get_by_label("one who has opened").press("Space")
    page.locator(".recency-shelf", has_text="Recently viewed").get_by_text("Product 1").wait_for()
    panel.get_by_role("button", name="Switch off").press("Enter")
    page.get_by_role("button", name="Inspect shelves").wait_for()
    assert (refused, Event.objects.count()) == ([], stored)


@pytest.mark.django_db(transaction=True)
def test_a_shopper_who_follows_the_link_gets_the_usual_page(shop, page, live_server):
    with page.expect_response("**/recency/shelves/"):
        page.goto(f"{live_server}/products/1/#recency-inspect")
    assert page.evaluate("[localStorage.length, location.hash]") == [0, ""]
    assert page.locator("recency-inspector, #recency_inspector").count() == 0


@pytest.mark.django_db(transaction=True)
def test_on_a_phone_where_only_a_nonce_admits_scripts_and_styles(staff, page, live_server):
    policy = "default-src 'none'; script-src 'nonce-n'; style-src 'nonce-n'; connect-src 'self'"
    meta = f'<meta http-equiv="Content-Security-Policy" content="{policy}">'
    urls.SOURCES["page"] = meta + '{% with csp_nonce="n" %}' + PAGE + "{% endwith %}"
    session = {"name": "sessionid", "value": staff.cookies["sessionid"].value}
    page.context.add_cookies([session | {"url": str(live_server)}])
    page.set_viewport_size({"width": 320, "height": 600})
    page.goto(f"{live_server}/pages/page/1/#recency-inspect")
    page.get_by_role("button", name="recently-viewed · empty").click()
    box = page.get_by_role("complementary").bounding_box()
    assert (box["width"], round(box["y"] + box["height"]), box["y"] > 200) == (320, 600, True)
    assert page.evaluate("document.documentElement.scrollWidth") == 320
