"""The kernel and a whole run, against plain Python, raw storage and an ALS refit."""

import subprocess
import sys
from statistics import median

import numpy as np
from django.db import connection, transaction

import recency
from benchmarks.timing import seconds, show
from benchmarks.workload import LENGTH, Workload
from recency.core.events import Events
from recency.core.learner import Learner
from recency.core.moves import shelf_clicks
from recency.core.tuning import Tuning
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


def raw_storage() -> float:
    """Through the driver alone: fetch the events and the lists, and write the lists back."""

    def work() -> None:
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

    return seconds(work)


def measure() -> None:
    load = Workload.of()
    python = plain_python(load)
    kernel(load)  # Loads the compiled code.
    show("kernel", median(kernel(load) for _ in range(3)), plain_python=python)

    def timed(work, **tuning) -> float:
        times = []
        for _ in range(3):
            load.rewind(**{"preset": "paper", **tuning})
            times.append(seconds(work) if work else raw_storage())
        return median(times)

    load.store()
    rivals = {"plain_python": python, "raw_storage": timed(None)}
    paper = timed(recency.run)
    show("run, paper", paper, **rivals)
    command = [sys.executable, "manage.py", "recency_run"]
    with_start = timed(lambda: subprocess.run(command, check=True, capture_output=True))
    show("run, paper, as a command with Python's start", with_start, **rivals)
    show("run, adaptive", timed(recency.run, preset="adaptive"), **rivals)
    show("run, Algorithm 3, related lists", timed(recency.run, spread=True), **rivals)
    show(
        "run, Algorithm 3, all lists",
        timed(recency.run, spread=True, spread_related_only=False),
        **rivals,
    )
    show("run, paper", paper, a_refit_with_exact_neighbours=seconds(recency.bootstrap))
