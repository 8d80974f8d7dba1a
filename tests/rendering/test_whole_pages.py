"""In Chromium: a page with several shelves, when they come late and when the shopper goes Back."""

import re
import shutil

import pytest
from django.contrib.auth.models import User

import recency
from recency.models import Rule
from tests.making import BROWSER, ranked
from tests.rendering.test_swapping import FAR_BELOW, visit
from tests.serving.making import did
from tests.shop import urls

pytestmark = pytest.mark.django_db(transaction=True)


def tags(*placements, more=""):
    return [
        f'{{% recommendations product placement="{name}" count=3 {more} %}}' for name in placements
    ]


def shelves(page):
    """The products of each shelf that has any."""
    texts = [
        one.all_text_contents()
        for one in (s.locator(".recency-name") for s in page.locator(".recency-shelf").all())
    ]
    return [[int(name.split()[-1]) for name in names] for names in texts]


def settled(page):
    page.wait_for_selector("[data-recency-personal]", state="detached")
    return shelves(page)


@pytest.fixture
def site(products, live_server, monkeypatch):
    """Those who open 1 go on to 20 to 17. A visitor who has seen 5 gets 6 and 7 as well."""
    recency.bootstrap(scores={"1": ranked(20, 19, 18, 17), "5": ranked(6, 7)})

    def site(source):
        monkeypatch.setitem(urls.SOURCES, "page", source)
        return f"{live_server}/cached/page"

    return site


def visitor_of(page):
    return next(one["value"] for one in page.context.cookies() if one["name"] == "recency_visitor")


def test_a_cached_page_holds_a_pin_hides_the_cart_and_has_all_that_was_viewed(
    site, page, recommender, client
):
    Rule.objects.create(
        recommender=recommender, action="pin", item="16", slot=1, placement="related"
    )
    address = site(FAR_BELOW + "".join(tags("new", "related", "recently-viewed")))
    assert "Product 20" in client.get("/cached/page/1/").text
    visit(page, address, 18, 19)
    did(visitor_of(page), ("cart", 20))
    visit(page, address, 1)
    new, related, viewed = shelves(page)
    assert (new, related[0], set(viewed)) == ([17, 15, 14], 16, {18, 19, 20})
    assert len({*new, *related, *viewed}) == 9


def test_when_the_top_shelf_must_stay_those_below_do_not_repeat_it(site, page):
    top, below = tags("related", "new")
    address, held = site(top + FAR_BELOW + below), []
    visit(page, address, 5)
    did(visitor_of(page), ("cart", 17))
    page.route("**/recency/shelves/", lambda route: held.append(route), times=1)
    page.goto(f"{address}/1/")
    page.locator(".recency-card").first.hover()
    assert shelves(page) == [[20, 19, 18], [17, 16, 15]]
    with page.expect_response(
        lambda response: response.request is not held[0].request and "shelves/" in response.url
    ):
        held[0].continue_()
    page.get_by_text("Product 14").wait_for()
    assert shelves(page) == [[20, 19, 18], [16, 15, 14]]


def test_the_stock_shelf_stands_below_what_floats(site, page):
    visit(
        page,
        site('<p style="float: left; width: 300px; height: 400px">Picture</p>' + tags("new")[0]),
        1,
    )
    box = page.locator(".recency-shelf").bounding_box()
    assert box["y"] >= 400


@pytest.fixture
def remembering(browser):
    """A tab whose browser keeps pages for its Back button, which Playwright turns off."""
    kept = browser.browser_type.launch(
        executable_path=shutil.which("chromium") or shutil.which("chromium-browser"),
        args=["--disable-quic", f"--user-agent={BROWSER}"],
        ignore_default_args=["--disable-back-forward-cache"],
    )
    yield kept.new_page()
    kept.close()


@pytest.mark.parametrize("more", ["", "deferred=True", "personal=True"])
def test_after_a_logout_back_shows_nothing_of_the_customer(
    site, remembering, client, live_server, more
):
    page, ann = remembering, User.objects.create(username="ann")
    recency.record_purchase(None, [7], order="1", customer=ann)
    client.force_login(ann)
    session = {"name": "sessionid", "value": client.cookies["sessionid"].value}
    page.context.add_cookies([session | {"url": str(live_server)}])
    address = site(FAR_BELOW + "".join(tags("buy-again", "new", more=more)))
    page.goto(f"{address}/1/")
    page.get_by_text("Product 7").wait_for()
    page.wait_for_load_state("networkidle")
    # It is heard after our script, and before the page is drawn or any answer has come.
    page.evaluate("addEventListener('pageshow', () => (window.atOnce = document.body.innerText))")

    page.goto(f"{live_server}/products/2/")
    client.logout()
    page.evaluate("history.back()")
    page.wait_for_url(re.compile("/page/1/"), wait_until="commit")
    page.wait_for_function("window.atOnce !== undefined")  # So it did come from memory.
    assert "Product 7" not in page.evaluate("atOnce")
    assert settled(page) == [[20, 19, 18]]


def test_a_copy_of_the_page_as_turbo_and_htmx_keep_shows_nothing_of_the_last_shopper(site, page):
    address = site(FAR_BELOW + "".join(tags("recently-viewed", "new")))
    visit(page, address, 20, 1)
    assert shelves(page) == [[20], [19, 18, 17]]
    page.context.clear_cookies()
    with page.expect_response("**/recency/shelves/"):
        page.evaluate("document.body.innerHTML = document.body.innerHTML")
    assert settled(page) == [[20, 19, 18]]


def test_after_back_the_shelves_in_sight_know_of_the_cart(site, remembering):
    # The wait is as long as the slowest machine needs, and is made to run out before leaving.
    css = "<style>*[data-recency-personal] { animation-duration: 60s !important; }</style>"
    page, address = remembering, site(css + "".join(tags("new", "recently-viewed")))
    page.add_init_script("window.setTimeout = () => 0")
    visit(page, address, 5, 1)
    page.evaluate(
        "addEventListener('pagehide', () => document.getAnimations().forEach((a) => a.finish()))"
    )
    page.get_by_role("link", name="Product 20").click()
    page.get_by_role("heading", name="Product 20").wait_for()
    did(visitor_of(page), ("cart", 20))
    with page.expect_response("**/recency/shelves/"):
        page.evaluate("history.back()")
    page.get_by_text("Product 17").wait_for()
    assert shelves(page) == [[19, 18, 17], [20, 5]]
