"""A run on one Celery worker, and the same in shards on two."""

import os
from functools import partial
from hashlib import sha256

from benchmarks.timing import in_turns, show
from benchmarks.workload import Workload
from recency import tasks
from recency.models import AnchorList, Run
from tests.processes import running, wait_for

TUNINGS = {
    "paper": {"preset": "paper"},
    "adaptive": {"preset": "adaptive"},
    "Algorithm 3, all lists": {"preset": "paper", "spread": True, "spread_related_only": False},
}


def worker(name: str, queue: str, shards: int):
    options = "--concurrency=1", "--prefetch-multiplier=1", f"--hostname={name}", "-Q", queue
    env = {"RECENCY_SHARDS": str(shards), "C_FORCE_ROOT": "1", "PYTHONWARNINGS": "ignore"}
    app = "-m", "celery", "-q", "-A", "storefront_demo"
    return running(*app, "worker", *options, env=os.environ | env)


def timed(load: Workload, tuning: dict, digests: set[bytes], queue: str) -> float:
    load.rewind(**tuning)
    Run.objects.all().delete()
    tasks.run.apply_async(["default"], queue=queue)
    run = wait_for(Run.objects.filter(status="done").first, 600)
    lists = AnchorList.objects.order_by("anchor").values_list("packed", flat=True)
    digests.add(sha256(b"".join(lists)).digest())
    return run.duration.total_seconds()


def measure() -> None:
    load = Workload.of()
    load.store()
    with worker("alone", "alone", 1), worker("first", "celery", 2), worker("second", "celery", 2):
        for name, tuning in TUNINGS.items():
            digests: set[bytes] = set()
            run = partial(timed, load, tuning, digests)
            one, two = in_turns(partial(run, "alone"), partial(run, "celery"))
            same = "identical lists" if len(digests) == 1 else "DIFFERENT LISTS"
            show(f"two workers, {name}, {same}", two, one_worker=one)
