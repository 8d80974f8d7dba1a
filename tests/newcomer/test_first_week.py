"""Testing and uninstalling by the manual, in a shop that has followed the README."""

import sqlite3
from contextlib import closing

from tests.newcomer.projects import blocks, follow

NOTHING_CARRIES_OVER = """
import re, time

from django.db import connection
from django.test import TestCase, TransactionTestCase, override_settings
from django.test.utils import CaptureQueriesContext

import recency
from recency.models import Event, Recommender
from shop.models import Product

counts = set()


class Visits:
    def visit(self):
        self.assertEqual([one.name for one in Recommender.objects.all()], ["default"])
        product = Product.objects.create(pk=1)
        Product.objects.create(pk=2)
        with CaptureQueriesContext(connection) as queries:
            page = self.client.get("/product/1/").text
        counts.add(sum(query["sql"].startswith("SELECT") for query in queries))
        self.assertEqual(len(counts), 1)
        view = {"kind": "view", "shelf": re.search('recency-view="(.*?)"', page)[1]}
        for _ in range(3):  # As many as one address may teach in a day.
            self.client_class().post("/recency/beacon/", {"events": [view]}, "application/json")
        self.assertEqual(Event.objects.filter(teaches=True).count(), 3)

    test_first = test_second = visit


class RolledBack(Visits, TestCase):
    pass


class Flushed(Visits, TransactionTestCase):
    pass


class Strict(TestCase):
    @override_settings(RECENCY_STRICT=True)
    def test_a_page_is_the_same_every_time(self):
        recency.configure(exploration=0.5)
        Product.objects.bulk_create(Product(pk=n) for n in range(1, 30))
        seen = set()
        for pause in (0, 0, 1.1, *[0] * 10):
            time.sleep(pause)
            with CaptureQueriesContext(connection) as queries:
                page = self.client.get("/product/1/").text
            seen.add((len(queries), *re.findall('href="/product/(.*?)/"', page)))
        self.assertEqual(len(seen), 1)
"""


def test_a_shops_own_tests(tmp_path):
    python = follow(["../README.md"], "plain_shop", tmp_path)
    for _, first_line, text in blocks("testing.md"):
        (tmp_path / first_line.removeprefix("# ")).write_text(text)
    (tmp_path / "shop/isolation.py").write_text(NOTHING_CARRIES_OVER)
    assert "Ran 7 tests" in python("manage.py", "test", "shop.tests", "shop.isolation")
    files = "shop/tests.py", "shop/test_shelves.py"
    assert "4 passed" in python("-m", "pytest", "--ds=mysite.settings", *files)


def test_uninstalling_leaves_no_table_and_no_permission(tmp_path):
    python = follow(["../README.md"], "plain_shop", tmp_path)
    python("manage.py", "migrate", "recency", "zero")
    for name in ("settings", "urls"):
        lines = (file := tmp_path / f"mysite/{name}.py").read_text().splitlines()
        file.write_text("\n".join(line for line in lines if "recency" not in line.lower()))
    python("manage.py", "remove_stale_contenttypes", "--include-stale-apps", "--no-input")
    with closing(sqlite3.connect(tmp_path / "db.sqlite3")) as database:
        dump = list(database.iterdump())
    assert any("shop_order" in line for line in dump)
    assert [line for line in dump if "recency" in line] == []
