"""A product page and the beacon under gunicorn, on loopback. Rivals take turns with ours."""

import json
import os
import socket
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from io import StringIO
from itertools import islice, permutations
from time import perf_counter
from uuid import uuid4

import numpy as np
from django.core.management import call_command

import recency
from benchmarks.timing import seconds
from recency.models import Event, Experiment, Progress, Recommender
from storefront_demo.shop.models import Product
from tests.making import BROWSER, ranked
from tests.processes import free_port, listening, running, wait_for

PAGES = 3000
BEACONS = 250
ROUNDS = 40


def ask(port: int, line: str, body: str = "", headers: str = "", expect: int = 200) -> None:
    request = (
        f"{line} HTTP/1.0\r\nHost: localhost\r\nUser-Agent: {BROWSER}\r\n{headers}"
        f"Content-Length: {len(body)}\r\n\r\n{body}"
    )
    with socket.create_connection(("127.0.0.1", port)) as link, link.makefile("rb") as answer:
        link.sendall(request.encode())
        status = answer.read()[9:12]
    assert int(status) == expect, (line, status)


def pages(port: int, label: str, products: list[Product], prepare=lambda: None) -> None:
    """Goes through the products again and again, with ``prepare`` before each pass."""
    times = {"product": [], "fixed": []}
    while len(times["fixed"]) < 1.25 * PAGES:  # The first ones only warm the workers up.
        prepare()
        for product in products:
            for name, taken in times.items():
                start = perf_counter()
                ask(port, f"GET /{name}/{product.pk}/")
                taken.append(perf_counter() - start)
    for share in (50, 99):
        ours, fixed = (1000 * np.percentile(taken[-PAGES:], share) for taken in times.values())
        print(f"{label}, p{share}: {ours:.2f} ms = {ours / fixed:.2f} of fixed ({fixed:.2f} ms)")


def beacons(port: int) -> None:
    """Each comes from another shopper and shelf, so each passes the guard and is stored."""
    pairs = islice(permutations(Product.objects.all(), 2), ROUNDS * BEACONS)
    tokens = [recency.recommend(pair).token for pair in pairs]

    def send(path: str, n: int) -> None:
        body = json.dumps({"events": [{"kind": "click", "shelf": tokens[n], "position": 1}]})
        headers = (
            f"X-Forwarded-For: 10.0.{n // 256}.{n % 256}\r\nCookie: recency_visitor={n:032x}\r\n"
        )
        ask(port, f"POST {path}", body, headers, 204)

    before, times = Event.objects.count(), {"/recency/beacon/": [], "/bare/": []}
    with ThreadPoolExecutor(4) as pool:
        for start in range(0, ROUNDS * BEACONS, BEACONS):
            for path, taken in times.items():
                sent = partial(pool.map, partial(send, path), range(start, start + BEACONS))
                taken.append(seconds(lambda sent=sent: list(sent())))
    ours, bare = (BEACONS / np.median(taken) for taken in times.values())
    print(f"beacon: {ours:.0f} a second = {ours / bare:.2f} of a bare insert ({bare:.0f} a second)")
    print(f"acknowledged {2 * ROUNDS * BEACONS:,}, stored {Event.objects.count() - before:,}")


def measure() -> None:
    call_command("demo_seed", stdout=StringIO())
    Experiment.objects.all().delete()
    port = free_port()
    server = "-m", "gunicorn", "storefront_demo.wsgi", f"--bind=127.0.0.1:{port}", "--workers=2"
    with running(*server, "--log-level=warning", env=os.environ):
        wait_for(lambda: listening(port))
        pages(port, "page, list in the process", list(Product.objects.all()))
        beacons(port)
        # Enough products that the change of stamp before each pass is a rare event.
        for product in list(Product.objects.all()) * 9:
            product.pk, product.sku = None, uuid4().hex
            product.save()
        skus = list(Product.objects.values_list("sku", flat=True))
        recency.bootstrap(
            scores={sku: ranked(*skus[n + 1 : n + 21], *skus[:20]) for n, sku in enumerate(skus)}
        )
        products = list(Product.objects.all())
        outdate = partial(Progress.objects.touch, Recommender.objects.named().pk)

        def fill_redis() -> None:
            outdate()
            for product in products:
                recency.recommend(product)

        pages(port, "page, list from Redis", products, fill_redis)
        pages(port, "page, list from the database", products, outdate)
