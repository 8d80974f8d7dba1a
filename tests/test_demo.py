"""The demo as ``make demo`` starts it: gunicorn, a worker and beat, with no other server."""

import os
import re
import shutil
import signal
import sqlite3
import subprocess
from contextlib import closing
from types import SimpleNamespace

import pytest

from recency.models import Placement
from tests.processes import listening, python, running, wait_for, without_our_settings

_REAL = "visitor LIKE '5ec0de%'"
"""The events of a browser, and not of a simulated shopper."""


@pytest.fixture(scope="module")
def demo(browser, tmp_path_factory):
    folder = tmp_path_factory.mktemp("demo")
    env = without_our_settings(DEMO_DIR=str(folder))
    python("manage.py", "migrate", env=env)
    python("manage.py", "demo_seed", env=env)
    arguments = "manage.py", "demo_serve", "--port=0"
    with running(*arguments, env=env, stdout=subprocess.PIPE, text=True) as process, process.stdout:
        try:
            greeting = "".join(process.stdout.readline() for _ in range(5))
            port, password = re.search(
                r"127.0.0.1:(\d+).*Password: +(\w+)", greeting, re.S
            ).groups()
            yield SimpleNamespace(url=f"http://127.0.0.1:{port}", password=password, folder=folder)
        finally:
            os.kill(process.pid, signal.SIGINT)
            process.wait(30)
    assert process.returncode == 0
    assert not listening(int(port))


def query(demo, sql):
    with closing(sqlite3.connect(demo.folder / "shop.sqlite3", timeout=20)) as database, database:
        return database.execute(sql).fetchall()


def events(demo, columns, where):
    return sorted(query(demo, f"SELECT {columns} FROM recency_event WHERE {where}"))


def fill_in_the_order(page):
    page.fill("#id_name", "A test")
    page.fill("#id_email", "test@shop.example")
    page.fill("#id_address", "Nowhere")


def own_events(demo):
    """But for the impressions of other shelves than the related one."""
    where = f"{_REAL} AND placement IN ('', 'related')"
    return events(demo, "kind, anchor, item", where)


def names(page, title):
    page.wait_for_selector("[data-recency-personal]", state="detached")
    return page.get_by_role("region", name=title).locator(".name").all_inner_texts()


def test_the_simulated_shoppers_use_every_kind_of_shelf_and_pay(demo):
    clicked = events(demo, "DISTINCT placement", "kind = 2")
    assert [name for (name,) in clicked] == sorted(Placement.Kind.values)
    assert events(demo, "min(price > 0 AND order_key <> ''), max(quantity)", "kind = 4") == [(1, 4)]


def test_most_products_have_a_full_shelf_of_true_companions(demo, page):
    shelves = []
    for pk in range(50, 60):
        html = page.request.get(f"{demo.url}/product/{pk}/").text()
        shelves.append(html.partition(">Often bought together<")[2].count('class="card"'))
    assert shelves.count(6) > 5


def test_a_shopper_browses_buys_and_changes_the_shelf(demo, page):
    def shelf():
        return names(page, "You may also like")

    def see_the_shelf(events):
        shelf()  # Waits for the visitor's own to be swapped in.
        page.locator(".recency-shelf").first.scroll_into_view_if_needed()
        wait_for(lambda: page.wait_for_timeout(20) or len(own_events(demo)) >= events)
        return page.inner_text(".product form + p").split()[-1]

    page.goto(demo.url)
    page.fill("[name=q]", "teal mug")
    page.keyboard.press("Enter")
    page.wait_for_url("**/search/**")
    page.click(".card")
    start, first = page.url, see_the_shelf(2)
    page.click(".recency-slot:nth-child(3) a")
    page.wait_for_url(lambda url: url != start)
    second, bought = see_the_shelf(5), page.inner_text("h1")
    page.click("text=Add to cart")
    page.click("text=Check out")
    fill_in_the_order(page)
    page.click("text=Place the order")
    page.wait_for_selector("text=Thank you")
    assert page.frame_locator(".mail").locator("a").count() > 0
    [mail] = (demo.folder / "mail").iterdir()
    assert "To: test@shop.example" in mail.read_text()
    assert mail.read_text().count(f"1 \N{MULTIPLICATION SIGN} {bought}") == 2
    on_product_pages = [
        (1, "", first),
        (5, first, ""),
        (2, first, second),
        (1, "", second),
        (5, second, ""),
    ]
    assert own_events(demo) == sorted([*on_product_pages, (3, "", second), (4, "", second)])
    assert events(demo, "quantity, price > 0", f"kind = 4 AND {_REAL}") == [(1, 1)]

    page.goto(start)
    target = page.locator("#target option").first.inner_text()
    assert target not in shelf()[:5]
    page.click("text=Send the wave")
    page.click("text=Run now")
    page.wait_for_selector("text=The run applied")
    assert shelf()[0] == target
    assert target in page.inner_text(".risen")


def test_a_cached_home_page_follows_the_visit_until_the_visitor_is_forgotten(demo, page):
    page.set_viewport_size({"width": 1200, "height": 400})  # A shelf that was seen would stay.
    page.goto(demo.url)
    strangers = names(page, "For you")
    with page.expect_response("**/recency/shelves/"):
        page.goto(f"{demo.url}/product/20/")
    looked_at = page.inner_text("h1")
    page.click("text=Add to cart")
    page.wait_for_url("**/cart/")
    home = page.goto(demo.url)
    assert ("max-age" in home.headers["cache-control"], home.headers.get("vary")) == (True, None)
    wait_for(lambda: names(page, "Recently viewed") == [looked_at], 20)
    assert names(page, "For you") != strangers
    assert page.inner_text("#cart-size") == "1"

    page.click("text=Your visit")
    assert looked_at in page.inner_text("#seen")
    page.click("text=Forget me")
    page.wait_for_selector("text=You are a stranger again")
    assert "Nothing yet" in page.inner_text("#seen")


def log_in(demo, page, name):
    page.goto(f"{demo.url}/account/")
    page.fill("#id_username", name)
    page.fill("#id_password", demo.password)
    page.keyboard.press("Enter")
    page.wait_for_selector("text=Your orders")


def own_shelves(demo, page):
    """On the home page, which comes from the cache."""
    with page.expect_response("**/recency/shelves/"):
        page.goto(demo.url)
    return names(page, "Buy again"), names(page, "Recently viewed")


def test_history_follows_a_customer_to_another_device_and_leaves_with_them(demo, page, browser):
    with page.expect_response("**/recency/shelves/"):
        page.goto(f"{demo.url}/product/31/")
    as_a_guest = page.inner_text("h1")
    log_in(demo, page, "customer")
    with browser.new_context(viewport={"width": 390, "height": 500}) as context:
        log_in(demo, phone := context.new_page(), "customer")
        bought, viewed = own_shelves(demo, phone)
        assert (len(bought) > 3, viewed) == (True, [as_a_guest])
        phone.click("text=Account")
        phone.get_by_role("button", name="Log out").click()
        phone.wait_for_url(f"{demo.url}/")
        assert own_shelves(demo, phone) == ([], [])
        log_in(demo, phone, "neighbour")
        others, viewed = own_shelves(demo, phone)
        assert (len(others) > 3, set(others) & set(bought), viewed) == (True, set(), [])
    assert own_shelves(demo, page) == (bought, [as_a_guest])


def test_after_a_refund_the_sales_still_agree_with_the_shops_table(demo, page):
    def in_the_books():
        paid = "SELECT round(sum((quantity - refunded) * price), 2) FROM shop_orderline"
        return query(demo, paid)[0][0]

    before = in_the_books()
    log_in(demo, page, "neighbour")
    page.get_by_role("button", name="Refund").first.click()
    page.wait_for_selector("text=is refunded")
    env = without_our_settings(DEMO_DIR=str(demo.folder))
    days = python("manage.py", "recency_export", "sales", env=env).splitlines()[1:]
    assert sum(float(day.split(",")[-1]) for day in days) == in_the_books() < before


def add_to_cart(demo, page, pk, stock):
    query(demo, f"UPDATE shop_product SET stock = {stock} WHERE id = {pk}")
    page.goto(f"{demo.url}/product/{pk}/")
    page.click("text=Add to cart")
    page.wait_for_url("**/cart/")


def test_an_order_that_is_sent_again_is_placed_once(demo, page):
    add_to_cart(demo, page, 41, stock=9)
    page.click("text=Check out")
    fill_in_the_order(page)
    send = """async () => {
        const body = new FormData(document.querySelector("main form"));
        const post = async () => (await fetch("", {method: "POST", body})).url;
        return Promise.all([post(), post()]);
    }"""
    assert page.evaluate(send) == [f"{demo.url}/thanks/"] * 2
    add_to_cart(demo, other_tab := page.context.new_page(), 42, stock=9)
    page.click("text=Place the order")
    page.wait_for_selector("text=Thank you")
    assert query(demo, "SELECT stock FROM shop_product WHERE id IN (41, 42)") == [(8,), (9,)]
    other_tab.reload()
    assert other_tab.inner_text("#cart-size") == "1"


def test_a_quantity_can_be_lowered_to_what_is_left(demo, page):
    def press(name, then):
        page.get_by_role("button", name=name).click()
        page.wait_for_selector(f"#cart-size:text-is('{then}')")

    add_to_cart(demo, page, 43, stock=4)
    for size in (2, 3, 4):
        press("More of", size)
    query(demo, "UPDATE shop_product SET stock = 2 WHERE id = 43")
    page.click("text=Check out")
    fill_in_the_order(page)
    page.click("text=Place the order")
    assert "we have only 2 of" in page.inner_text(".notice")
    press("Fewer of", 2)
    page.get_by_role("button", name="More of").click()
    assert "we have only 2 of" in page.inner_text(".notice")
    press("Fewer of", 1)


def test_after_a_logout_neither_the_badge_nor_back_shows_the_customer(demo, browser):
    with (
        browser.browser_type.launch(
            executable_path=shutil.which("chromium") or shutil.which("chromium-browser"),
            ignore_default_args=["--disable-back-forward-cache"],
        ) as caching,
        caching.new_page() as page,
    ):
        add_to_cart(demo, page, 44, stock=9)
        log_in(demo, page, "customer")
        assert page.inner_text("#cart-size") == "1"
        page.get_by_role("button", name="Log out").click()
        page.wait_for_url(f"{demo.url}/")
        assert page.inner_text("#cart-size") == ""
        page.evaluate("history.back()")
        page.wait_for_url("**/login/**")


@pytest.mark.parametrize(("words", "count"), [("mugs", 10), ("kitchen", 40), ("gift vases", 10)])
def test_search_knows_plurals_categories_and_tags(demo, page, words, count):
    assert f">{count} products<" in page.request.get(f"{demo.url}/search/?q={words}").text()


def test_every_page_fits_a_narrow_phone_and_can_be_skipped_into(demo, page):
    page.set_viewport_size({"width": 320, "height": 600})
    add_to_cart(demo, page, 45, stock=9)
    log_in(demo, page, "customer")
    paths = "", "sale/", "tag/1/", "product/45/", "cart/", "checkout/", "visit/", "account/", "no/"
    for path in paths:
        status = page.goto(f"{demo.url}/{path}").status
        width = page.evaluate("document.documentElement.scrollWidth")
        page.keyboard.press("Tab")
        page.keyboard.press("Enter")
        focused = page.evaluate("document.activeElement.tagName")
        assert (status, width, focused) == (404 if path == "no/" else 200, 320, "MAIN"), path


def test_a_click_in_a_sorted_category_is_reported(demo, page):
    page.goto(f"{demo.url}/category/2/")
    page.click(".grid > :nth-child(5) a")
    clicks = f"kind = 2 AND placement = 'listing' AND {_REAL}"
    wait_for(lambda: page.wait_for_timeout(20) or (5,) in events(demo, "position", clicks), 20)


def test_the_printed_login_opens_the_admin_with_the_simulated_test(demo, page):
    page.goto(f"{demo.url}/admin/recency/overview/")
    page.fill("#id_username", "admin")
    page.fill("#id_password", demo.password)
    page.keyboard.press("Enter")
    page.wait_for_selector("text=All is well")
    page.click("text=Rebuild the lists")
    page.click("text=Go ahead")
    page.wait_for_selector("text=Done.")
    page.click("text=A/B tests")
    page.click("text=simulated shoppers")
    assert "more clicks with the lists alone" in page.inner_text(".recency-sentence")


def test_outside_demo_mode_there_is_no_panel_and_no_default_secret(demo, redis_server):
    env = without_our_settings(DEMO="false", REDIS_URL=redis_server.url)
    env["DATABASE_URL"] = f"sqlite:///{demo.folder}/shop.sqlite3"
    script = """
from django.test import Client
client = Client(SERVER_NAME="localhost")
page = client.get("/product/1/").text
wave = client.post("/product/1/wave/")
print("recency-shelf" in page, "Behind this shelf" in page, wave.status_code)
"""
    command = "manage.py", "shell", "--verbosity=0", "--command", script
    with pytest.raises(AssertionError, match="SECRET_KEY"):
        python(*command, env=env)
    assert python(*command, env=env | {"SECRET_KEY": "given"}) == "True False 404\n"
