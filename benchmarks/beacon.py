"""The beacon against a bare view that inserts a row. They take turns."""

import json
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import islice, permutations

import numpy as np

import recency
from benchmarks.server import ask, served_demo
from benchmarks.timing import seconds, sized
from recency.models import Event
from storefront_demo.shop.models import Product

BEACONS = 250
ROUNDS = sized(40, 3)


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
    with served_demo() as port:
        beacons(port)
