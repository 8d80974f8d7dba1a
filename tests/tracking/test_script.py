"""In Chromium, on a page whose CSP allows nothing inline."""

import pytest

from recency.models import Event
from tests.making import logged
from tests.processes import wait_for

pytestmark = pytest.mark.django_db(transaction=True)


def expect_log(page, *events):
    wait_for(lambda: page.wait_for_timeout(20) or len(logged()) >= len(events), 20)
    page.wait_for_timeout(300)
    assert sorted(logged()) == sorted(events)
    assert Event.objects.values("visitor").distinct().count() == 1


@pytest.mark.parametrize("query", ["", "?deferred"])
def test_an_impression_waits_until_the_shelf_is_in_sight(page, live_server, token, query):
    page.goto(f"{live_server}/products/1/{query}")
    expect_log(page, "view 1")
    page.locator(".recency-shelf").scroll_into_view_if_needed()
    expect_log(page, "view 1", "impression 1")
    page.get_by_role("link", name="Product 3").click()
    expect_log(page, "view 1", "impression 1", "click 1 3", "view 3")
    assert page.url == f"{live_server}/products/3/"


def test_middle_and_keyboard_clicks_count_and_right_clicks_do_not(page, live_server, token):
    page.goto(f"{live_server}/products/1/")
    expect_log(page, "view 1")
    page.get_by_role("link", name="Product 2").click(button="right")
    page.get_by_role("link", name="Product 4").click(button="middle")
    expect_log(page, "view 1", "impression 1", "click 1 4", "view 4")
    page.get_by_role("link", name="Product 5").press("Enter")
    expect_log(page, "view 1", "impression 1", "click 1 4", "view 4", "click 1 5", "view 5")


def test_a_cached_page_is_tracked_for_each_visitor(page, browser, live_server, token, client):
    cached = client.get("/products/1/")
    assert not cached.cookies
    assert "Cookie" not in cached.get("Vary", "")
    other = browser.new_page()
    for count, one in enumerate((page, other), 1):
        one.route(
            "**/products/1/",
            lambda route: route.fulfill(body=cached.content, content_type="text/html"),
        )
        one.goto(f"{live_server}/products/1/")
        wait_for(lambda one=one, count=count: one.wait_for_timeout(20) or len(logged()) == count)
    other.close()
    assert Event.objects.values("visitor").distinct().count() == 2


@pytest.mark.parametrize("query", ["", "?deferred"])
def test_without_javascript_the_shelf_shows_and_links_work(browser, live_server, token, query):
    page = browser.new_page(java_script_enabled=False)
    page.goto(f"{live_server}/products/1/{query}")
    page.get_by_role("link", name="Product 3").click()
    assert page.title() == "Product 3"
    page.close()
