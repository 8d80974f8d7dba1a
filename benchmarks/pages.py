"""A product page against the same with a fixed queryset, at the usual size. They take turns."""

from concurrent.futures import ThreadPoolExecutor
from itertools import cycle
from time import perf_counter

import numpy as np
from django.utils import timezone

import recency
from benchmarks import traffic
from benchmarks.server import ask, served_demo
from benchmarks.timing import sized
from benchmarks.workload import EVENT_COLUMNS, LISTS, Workload, settle
from recency.core import clock
from recency.core.ranking.fitting import UNITS
from recency.core.ranking.weights import STARTING_WEIGHTS, Weights
from recency.jobs.nightly.blend import prepare_second_step
from recency.models import BlendFit, Event, Progress
from recency.storage import database
from storefront_demo.shop.models import Product

PAGES = sized(1200, 200)
WARM_UP = sized(8000, 600)
"""Views after which each web process keeps about as many lists as it may."""

VISIT = 6
"""Pages that each of them asks for in a row."""

HISTORY = 300
"""Events of each visitor whose shelf is personal: more than a shelf reads."""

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
    prepare_second_step(1)
    BlendFit.objects.update_or_create(
        pk=1, defaults={"weights": fitted_weights().to_json(), "checked_at": timezone.now()}
    )
    settle()


def fitted_weights() -> Weights:
    """The starting weights in the shape of fitted ones, which cost more to apply."""
    zeros = np.zeros((len(STARTING_WEIGHTS.linear), UNITS))
    return STARTING_WEIGHTS._replace(hidden=zeros, bias=zeros[0], output=zeros[0])


def visitors(load: Workload, count: int) -> list[str]:
    """Each has a long history of Zipf-distributed views."""
    names = [f"{number:031x}f" for number in range(count)]
    items = iter(load.keys.decode(np.resize(load.anchors, count * HISTORY)))
    times = clock.now() - clock.MINUTE * np.arange(HISTORY)
    rows = [(1, 1, at, name, next(items), "") for name in names for at in times.tolist()]
    with database.atomic():
        database.insert(Event, EVENT_COLUMNS, rows)
    settle()
    return names


def view(port: int, page: str, code: int, visitor: str = "") -> float:
    start = perf_counter()
    ask(port, f"GET /{page}/{FIRST_PK + code}/", headers=f"Cookie: recency_visitor={visitor}\r\n")
    return perf_counter() - start


def warm_up(port: int, viewed: np.ndarray) -> None:
    """Empties the web processes, as a night or a very large run does, and views some products."""
    Progress.objects.touch(1)
    with ThreadPoolExecutor(2) as pool:
        list(pool.map(lambda code: view(port, "shared/1", code), viewed.tolist()))


def pairs(port: int, codes: np.ndarray, page: str = "shared/1", names=("",)) -> list[list[float]]:
    return [
        [view(port, one, code, name) for one in (page, f"fixed/{page[-1]}")]
        for code, name in zip(codes.tolist(), cycle(names))
    ]


def report(label: str, times: list[list[float]], shares=(50, 99)) -> None:
    for share in shares:
        ours, fixed = 1000 * np.percentile(times, share, axis=0)
        print(f"{label}, p{share}: {ours:.2f} ms = {ours / fixed:.3f} of fixed ({fixed:.2f} ms)")


def a_quiet_shop(port: int, load: Workload, codes: np.ndarray) -> None:
    """Each product is viewed once between two small runs, which seldom change its list."""
    warm_up(port, np.tile(codes, 6))
    rounds = []
    for minute in range(PAGES // len(codes)):
        traffic.log(load, 100, minutes=1, seed=minute)
        recency.run()
        rounds.append(pairs(port, codes))
    report("list kept across a run", [pair for times in rounds for pair in times])
    report("first page after a run", [times[0] for times in rounds], [50])


def measure() -> None:
    load = Workload.of()
    with served_demo() as port:
        stock(load)
        names = visitors(load, PAGES // VISIT)
        earlier, views = load.anchors[:WARM_UP], load.anchors[WARM_UP:][: 3 * PAGES].reshape(3, -1)
        warm_up(port, earlier)
        report("Zipf-distributed views", pairs(port, views[0]))
        report("personal, inline", pairs(port, views[1], "personal/1", np.repeat(names, VISIT)))
        report("three shelves", pairs(port, views[2], "shared/3"))

        few, others = np.split(np.unique(load.anchors)[: 100 + PAGES], [100])
        warm_up(port, np.tile(few, 6))
        report("ranking in the process", pairs(port, np.resize(few, PAGES)))
        report("list from the database", pairs(port, others))
        a_quiet_shop(port, load, few)
