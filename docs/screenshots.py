"""Retakes the manual's pictures. Start ``make demo`` first."""

import os
import shutil
import sys
from pathlib import Path

from playwright.sync_api import sync_playwright

DOCS = Path(__file__).parent
DEMO = Path(os.environ.get("DEMO_DIR", DOCS.parent / ".demo"))
shop = sys.argv[1] if sys.argv[1:] else "http://127.0.0.1:8000"

with sync_playwright() as driver:
    browser = driver.chromium.launch(executable_path=shutil.which("chromium"))
    page = browser.new_page(viewport={"width": 1240, "height": 1000})
    page.goto(f"{shop}/product/6/")
    page.click("text=Send the wave")
    page.click("text=Run now")
    page.wait_for_load_state("networkidle")
    top, bottom = (page.locator(part).first.bounding_box() for part in (".recency-shelf", ".panel"))
    height = bottom["y"] + bottom["height"] - top["y"] + 40
    page.screenshot(
        path=DOCS / "shelf.png", clip={"x": 0, "y": top["y"] - 20, "width": 1240, "height": height}
    )

    page.goto(f"{shop}/admin/recency/overview/")
    page.fill("#id_username", "admin")
    page.fill("#id_password", (DEMO / "admin-password").read_text())
    page.keyboard.press("Enter")
    page.wait_for_selector(".recency-chart")
    page.set_viewport_size({"width": 1360, "height": 1040})
    page.screenshot(path=DOCS / "overview.png")

    page.set_viewport_size({"width": 1360, "height": 860})
    page.goto(f"{shop}/product/6/#recency-inspect")
    page.get_by_text("on this page.").wait_for()
    page.evaluate("document.querySelector('.recency-inspector-tab').scrollIntoView()")
    page.screenshot(path=DOCS / "inspector.png")
