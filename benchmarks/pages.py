"""What a shop pays for a product view: the page, the visitor's own shelves and the impression.

The rival is the same page with a fixed queryset for each shelf, and two requests that each insert
a row. The two take turns, view by view.
"""

import json
import re
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from itertools import count, cycle
from time import perf_counter
from typing import NamedTuple

import numpy as np
from django.contrib.auth.models import User
from django.test import Client
from django.utils import timezone

import recency
from benchmarks import traffic
from benchmarks.server import ask, served_demo
from benchmarks.timing import sized
from benchmarks.workload import EVENT_COLUMNS, LISTS, Workload, settle
from recency.core import clock
from recency.core.ranking.fitting import UNITS
from recency.core.ranking.weights import STARTING_WEIGHTS, Weights
from recency.core.values import Kind
from recency.jobs.nightly.blend import prepare_second_step
from recency.models import BlendFit, Event
from recency.storage import database
from storefront_demo.shop.models import Product

VIEWS = sized(600, 60)
WARM_UP = sized(3000, 300)

VISIT = 6
"""Products that each simulated shopper views."""

HISTORY = 300
"""Events of a shopper who comes back: more than a shelf reads."""

BETWEEN_RUNS = 60
"""Views in the quiet shop, after which a run makes each web process read its lists again."""

FIRST_PK = 1000

_numbers = count()


class Cost(NamedTuple):
    seconds: float
    queries: int


@dataclass
class Browser:
    """Has an address of its own, so that the guards store what it reports."""

    port: int
    cookies: dict[str, str] = field(default_factory=dict)
    number: int = field(default_factory=lambda: next(_numbers))

    def send(self, line: str, body: object = None, expect: int = 200) -> tuple[str, Cost]:
        cookies = "; ".join(f"{name}={value}" for name, value in self.cookies.items())
        address = f"10.0.{self.number // 256}.{self.number % 256}"
        headers = f"Cookie: {cookies}\r\nX-Forwarded-For: {address}\r\n"
        text, start = json.dumps(body) if body else "", perf_counter()
        answer = ask(self.port, line, text, headers, expect)
        seconds = perf_counter() - start
        head, _, content = answer.decode().partition("\r\n\r\n")
        self.cookies |= re.findall(r"Set-Cookie: +(\w+)=([^;]*)", head)
        return content, Cost(seconds, int(re.search(r"Queries: (\d+)", head)[1]))

    def view(self, code: int, shelves: int) -> list[Cost]:
        """The requests that our script makes when all the shelves come into sight."""
        html, page = self.send(f"GET /shared/{shelves}/{FIRST_PK + code}/")
        places = re.findall(r'<div data-recency-personal="(.*?)">', html)
        tokens = _shelf_tokens(html)
        view = {"kind": "view", "shelf": re.search(r'data-recency-view="(.*?)"', html)[1]}
        # Any shelf may have to change, if only because a product is in the cart.
        body = {"events": [view], "shelves": places, "staying": []}
        answer, own = self.send("POST /recency/shelves/", body)
        for place, markup in enumerate(json.loads(answer)["shelves"]):
            if markup:
                [tokens[place]] = _shelf_tokens(markup)
        seen = {"events": [{"kind": "impression", "shelf": token} for token in tokens]}
        return [page, own, self.send("POST /recency/beacon/", seen, 204)[1]]

    def fixed_view(self, code: int, shelves: int) -> list[Cost]:
        page = self.send(f"GET /fixed/{shelves}/{FIRST_PK + code}/")[1]
        return [page, *(self.send("POST /bare/", expect=204)[1] for _ in range(2))]


def _shelf_tokens(html: str) -> list[str]:
    return list(dict.fromkeys(re.findall(r'data-recency-shelf="(.*?)"', html)))


def stock(load: Workload) -> None:
    """A product for each list, and an hour's clicks learned with the default settings."""
    products = []
    for code, like in zip(range(LISTS), cycle(Product.objects.values())):
        products.append(Product(**like | {"id": FIRST_PK + code, "sku": load.keys.names[code]}))
    Product.objects.bulk_create(products, 2000)
    load.store()
    recency.configure(preset="adaptive")
    recency.run()
    prepare_second_step(1)
    BlendFit.objects.update_or_create(
        pk=1, defaults={"weights": fitted_weights().to_json(), "checked_at": timezone.now()}
    )
    settle()


def fitted_weights() -> Weights:
    """The starting weights in the shape of fitted ones, which cost more to apply."""
    zeros = np.zeros((len(STARTING_WEIGHTS.linear), UNITS))
    return STARTING_WEIGHTS._replace(hidden=zeros, bias=zeros[0], output=zeros[0])


def newcomers(port: int) -> Iterator[Browser]:
    while True:
        yield Browser(port)


def customers(port: int, load: Workload) -> list[Browser]:
    """Each is logged in, and has a long history of Zipf-distributed views."""
    browsers, rows = [], []
    times = (clock.now() - clock.MINUTE * np.arange(1, HISTORY + 1)).tolist()
    items = cycle(load.keys.decode(load.anchors[: VIEWS * HISTORY]))
    for _ in range(VIEWS // VISIT):
        browser, client = Browser(port), Client()
        client.force_login(User.objects.create(username=f"simulated-{browser.number}"))
        visitor = f"{browser.number:031x}f"
        browser.cookies = {"sessionid": client.session.session_key, "recency_visitor": visitor}
        rows += [(1, Kind.VIEW.value, at, visitor, next(items), "") for at in times]
        browsers.append(browser)
    with database.atomic():
        database.insert(Event, EVENT_COLUMNS, rows)
    settle()
    return browsers


def warm_up(port: int, codes: list[int]) -> None:
    with ThreadPoolExecutor(2) as pool:
        list(pool.map(lambda code: ask(port, f"GET /shared/2/{FIRST_PK + code}/"), codes))


def visits(browsers: Iterable[Browser], codes: list[int], shelves: int) -> list[list[list[Cost]]]:
    """For each view, the costs of our three requests and of the rival's."""
    return [
        [browser.view(code, shelves), browser.fixed_view(code, shelves)]
        for start, browser in zip(range(0, len(codes), VISIT), browsers, strict=False)
        for code in codes[start : start + VISIT]
    ]


def quiet_visits(port: int, load: Workload, codes: list[int]) -> list[list[list[Cost]]]:
    costs = []
    for start in range(0, len(codes), BETWEEN_RUNS):
        traffic.log(load, 100, minutes=1, seed=start)
        recency.run()
        costs += visits(newcomers(port), codes[start : start + BETWEEN_RUNS], 2)
    return costs


def report(label: str, costs: list[list[list[Cost]]]) -> None:
    seconds, queries = np.moveaxis(np.array(costs), -1, 0)
    ours, fixed = 1000 * seconds[:, 0], 1000 * seconds[:, 1]
    whole, rival = np.median(ours.sum(axis=1)), np.median(fixed.sum(axis=1))
    page = np.median(ours[:, 0]) / np.median(fixed[:, 0])
    p50, p90 = np.percentile(ours[:, 1], [50, 90])
    asked, rival_asked = queries.sum(axis=2).mean(axis=0)
    print(
        f"{label}: {whole:.1f} ms = {whole / rival:.2f} of fixed ({rival:.1f} ms), "
        f"{asked:.1f} queries against {rival_asked:.1f}; the page alone {page:.2f}; "
        f"the shelves request p50 {p50:.1f} ms, p90 {p90:.1f} ms",
        flush=True,
    )


def measure() -> None:
    load = Workload.of()
    with served_demo() as port:
        stock(load)
        returning, before = customers(port, load), Event.objects.latest("pk").pk
        warm_up(port, load.anchors[:WARM_UP].tolist())
        codes = load.anchors[WARM_UP:][: 4 * VIEWS].reshape(4, -1).tolist()
        report("a view with two shelves", visits(newcomers(port), codes[0], 2))
        report("with one shelf", visits(newcomers(port), codes[1], 1))
        report("two, for a customer who is logged in", visits(returning, codes[2], 2))
        views = Event.objects.filter(pk__gt=before, kind=Kind.VIEW).exclude(visitor="bare").count()
        print(f"views sent {3 * VIEWS:,}, stored {views:,}; a reload is not stored")
        report(f"two, with a run every {BETWEEN_RUNS} views", quiet_visits(port, load, codes[3]))
