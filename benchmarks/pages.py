"""A product page against the same with a fixed queryset, at the usual size. They take turns."""

from concurrent.futures import ThreadPoolExecutor
from itertools import cycle
from time import perf_counter

import numpy as np
from django.conf import settings

import recency
from benchmarks.server import ask, served_demo
from benchmarks.workload import CLICKS, LISTS, Workload, settle
from recency.models import Progress
from recency.serving.sources import snapshot_of
from recency.storage.database import chunks
from storefront_demo.shop.models import Product

PAGES = 5000
WARM_UP = 20_000
"""Views after which each web process keeps as many lists as it may."""

FIRST_PK = 1000


def stock(load: Workload) -> None:
    """A product for each list, and an hour's clicks learned with the default settings."""
    products = []
    for code, like in zip(range(LISTS), cycle(Product.objects.values())):
        products.append(Product(**like | {"id": FIRST_PK + code, "sku": load.keys.names[code]}))
    Product.objects.bulk_create(products, 2000)
    load.store()
    recency.configure(preset="adaptive")
    recency.run()
    settle()


def view(port: int, page: str, code: int) -> float:
    start = perf_counter()
    ask(port, f"GET /{page}/{FIRST_PK + code}/")
    return perf_counter() - start


def after_a_run(port: int, load: Workload, cached: np.ndarray, viewed: np.ndarray) -> None:
    """Outdates all lists as a run does, puts some in Redis, and then views some."""
    Progress.objects.touch(snapshot_of("default").recommender_id)
    for keys in chunks(load.keys.decode(np.unique(cached)), 500):
        snapshot_of("default").sources(keys)
    with ThreadPoolExecutor(2) as pool:
        list(pool.map(lambda code: view(port, "product", code), viewed.tolist()))


def compare(port: int, label: str, codes: np.ndarray) -> None:
    times = [[view(port, page, code) for page in ("product", "fixed")] for code in codes.tolist()]
    for share in (50, 99):
        ours, fixed = 1000 * np.percentile(times, share, axis=0)
        print(f"{label}, p{share}: {ours:.2f} ms = {ours / fixed:.3f} of fixed ({fixed:.2f} ms)")


def measure() -> None:
    load = Workload.of()
    with served_demo() as port:
        stock(load)

        # A third into the hour, first views of a list are about as common as over all of it.
        views, now = load.anchors, CLICKS // 3
        after_a_run(port, load, views[:now], views[now - WARM_UP : now])
        compare(port, "Zipf-distributed views", views[now : now + PAGES])
        if not settings.SHARED_CACHE:  # The rest needs a cache that this process can fill.
            return
        firsts = np.unique(views, return_index=True)[1]
        timed = np.sum((now <= firsts) & (firsts < now + PAGES)) / PAGES
        print(f"first views: {timed:.1%} of those, {len(firsts) / CLICKS:.1%} of the hour's")

        few, cached, others = np.split(np.unique(views)[: 200 + 2 * PAGES], [200, 200 + PAGES])
        after_a_run(port, load, cached, np.tile(few, 10))
        compare(port, "list in the process", np.resize(few, PAGES))
        compare(port, "list from Redis", cached)
        compare(port, "list from the database", others)
