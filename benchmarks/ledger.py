"""A shop with a million order lines in its own table, which the demo's hook gives us."""

import subprocess
import sys
from collections import deque
from functools import partial

from django.contrib.auth.models import User
from django.db import connection
from django.db.models import F, Sum
from django.test import Client

import recency
from benchmarks.timing import in_turns, peak_megabytes, seconds, show, sized
from benchmarks.workers import processor_time
from benchmarks.workload import settle
from recency import conf
from recency.core.money import from_units
from recency.models import DailyRevenue
from storefront_demo.shop.models import Category, OrderLine, Product

ORDERS, LINES, PRODUCTS, CUSTOMERS = sized(250_000, 5000), 4, 20_000, 50_000

_FILL = f"""
INSERT INTO shop_order (id, name, address, email, placed_at, changed_at, user_id)
SELECT n, '', '', '', at, at, 1 + n::bigint * 7919 % {CUSTOMERS}
FROM generate_series(1, {ORDERS}) n,
    LATERAL (SELECT now() - interval '1 day' - n * interval '730 days' / {ORDERS} AS at) placed;
INSERT INTO shop_orderline (order_id, product_id, quantity, refunded, price)
SELECT n, 1 + floor({PRODUCTS} * random() ^ 3), 1 + line % 2, 0, 4.99 + n % 50
FROM generate_series(1, {ORDERS}) n, generate_series(1, {LINES}) line;
"""
_FIRST_RUN = "from benchmarks.ledger import first_run; first_run()"


def first_run() -> None:
    """In a process of its own, for its peak of memory. Times are of the processor."""
    hook = conf.hook("RECENCY_ORDERS")
    alone = partial(processor_time, lambda: deque(hook("default", None), 0))
    before, run, after = alone(), processor_time(recency.run), alone()
    show(f"the first run, with {ORDERS * LINES:,} lines", run, the_hook_alone=(before + after) / 2)
    print(f"Peak: {peak_megabytes()} MB.")


def fill() -> None:
    same = {"category": Category.objects.create(name="All"), "price": 1, "stock": 1}
    Product.objects.bulk_create(Product(sku=n, name=n, **same) for n in range(PRODUCTS))
    User.objects.bulk_create(User(username=f"simulated-{n}") for n in range(CUSTOMERS))
    with connection.cursor() as cursor:
        cursor.execute(_FILL)
    settle()


def measure() -> None:
    fill()
    subprocess.run([sys.executable, "manage.py", "shell", "-v0", "-c", _FIRST_RUN], check=True)
    settle()
    books = OrderLine.objects.aggregate(paid=Sum(F("price") * F("quantity")))["paid"]
    ours = DailyRevenue.objects.filter(placement="").aggregate(units=Sum("revenue"))["units"]
    print(f"revenue: {from_units(ours):,}, and {books:,} in the shop's table")
    [idle] = in_turns(partial(seconds, recency.run), rounds=7)
    show("a run with no new orders", idle, a_minute=60)
    client = Client(SERVER_NAME="localhost")
    client.force_login(User.objects.create_superuser("admin"))

    def load(path: str) -> float:
        return seconds(lambda: client.get(f"/admin/{path}").text.index("content-main"))

    for path in ("recency/overview/", "recency/overview/?days=365"):
        ours, stock = in_turns(partial(load, path), partial(load, "shop/product/"), rounds=7)
        show(path, ours, the_stock_product_list=stock)
