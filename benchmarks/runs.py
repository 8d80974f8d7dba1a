"""The kernel and a whole run, against plain Python, raw storage and an ALS refit."""

import subprocess
import sys
from compileall import compile_dir
from functools import partial

import numpy as np
from django.db import connection, transaction

import recency
from benchmarks import traffic
from benchmarks.timing import in_turns, seconds, show
from benchmarks.workload import CLICKS, LENGTH, Workload, backend_time
from recency.core.learning.learner import Learner
from recency.core.lists.tuning import Tuning
from recency.core.log.events import Events
from recency.core.log.moves import shelf_clicks
from tests import reference

ALPHA = 0.97


def plain_python(load: Workload) -> float:
    names = load.keys.names
    lists = {
        name: dict(zip(load.keys.decode(items), p.tolist(), strict=True))
        for name, items, p in zip(names, load.lists.items, load.lists.p, strict=True)
    }
    clicks = list(zip(load.keys.decode(load.anchors), load.keys.decode(load.items), strict=True))

    def loop() -> None:
        for anchor, item in clicks:
            lists[anchor] = reference.algorithm_1(lists[anchor], item, ALPHA)

    return seconds(loop)


def kernel(load: Workload) -> float:
    """With the planning and the sorting of clicks by list."""
    learner = Learner(load.keys, Tuning(alpha_rule="fixed", alpha=ALPHA, organic=False))
    learner.table.lists.items[:, :LENGTH], learner.table.lists.p[:, :LENGTH] = load.lists[:2]
    learner.table.lists.length[:] = LENGTH
    kinds = np.full(len(load.at), 2, np.int8)
    events = Events(load.at, load.visitors.astype(np.int32), load.items, kinds, load.anchors)
    return seconds(lambda: learner.learn(events, shelf_clicks(events)))


def raw_storage() -> None:
    """Through the driver alone: fetch the events and the lists, and write the lists back."""
    with transaction.atomic(), connection.cursor() as wrapper:
        cursor = wrapper.cursor
        cursor.execute("SELECT id, at, visitor, item, kind, anchor FROM recency_event")
        cursor.fetchall()
        cursor.execute("SELECT recommender_id, anchor, packed FROM recency_anchorlist")
        rows = cursor.fetchall()
        cursor.execute("DELETE FROM recency_anchorlist")
        target = "recency_anchorlist (recommender_id, anchor, packed)"
        if connection.vendor == "sqlite":
            cursor.executemany(f"INSERT INTO {target} VALUES (%s, %s, %s)", rows)
        else:
            with cursor.copy(f"COPY {target} FROM STDIN") as copy:
                for row in rows:
                    copy.write_row(row)


def command() -> None:
    subprocess.run([sys.executable, "manage.py", "recency_run"], check=True, capture_output=True)


def a_shops_run(load: Workload) -> None:
    """The headline: the default tuning, with views, impressions, placements and orders."""
    traffic.store(load, CLICKS)
    recency.run()  # Loads the compiled code.

    def run(work) -> float:
        traffic.rewind(load)
        return seconds(work)

    def in_the_server() -> float:
        traffic.rewind(load)
        start = backend_time()
        recency.run()
        return backend_time() - start

    more = [in_the_server] if connection.vendor == "postgresql" else []
    raw, time, *server = in_turns(partial(run, raw_storage), partial(run, recency.run), *more)
    show(f"a shop's run of {CLICKS:,} events", time, raw_storage=raw)
    for own in server:
        show("  PostgreSQL's own processor time in it", own, raw_storage=raw)


def measure() -> None:
    load = Workload.of()
    a_shops_run(load)
    load.store()
    kernel(load)  # Loads the compiled code.
    recency.run()
    compile_dir(recency.__path__[0], quiet=1)  # As pip does when it installs.

    def run(work=recency.run, **tuning) -> float:
        load.rewind(**{"preset": "paper", **tuning})
        return seconds(work)

    runs = {
        "paper": run,
        "paper, as a command with Python's start": partial(run, command),
        "adaptive": partial(run, preset="adaptive"),
        "Algorithm 3, related lists": partial(run, spread=True),
        "Algorithm 3, all lists": partial(run, spread=True, spread_related_only=False),
    }
    python, in_kernel, raw, *times = in_turns(
        partial(plain_python, load),
        partial(kernel, load),
        partial(run, raw_storage),
        *runs.values(),
    )
    show("kernel", in_kernel, plain_python=python)
    for name, time in zip(runs, times, strict=True):
        show(f"run, {name}", time, plain_python=python, raw_storage=raw)
    show("run, paper", times[0], a_refit_with_exact_neighbours=seconds(recency.bootstrap))

    load.store(on_shelves=True)
    raw, time = in_turns(partial(run, raw_storage), run)
    show("run, paper, each click with its impression", time, plain_python=python, raw_storage=raw)
