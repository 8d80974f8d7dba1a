"""A run on one Celery worker, and the same in shards on two."""

import os
from contextlib import ExitStack
from hashlib import sha256
from statistics import median

from benchmarks.timing import show
from benchmarks.workload import Workload
from recency import tasks
from recency.models import AnchorList, Run
from tests.processes import running, wait_for

TUNINGS = {
    "paper": {"preset": "paper"},
    "adaptive": {"preset": "adaptive"},
    "Algorithm 3, all lists": {"preset": "paper", "spread": True, "spread_related_only": False},
}


def on_workers(load: Workload, count: int) -> dict[str, tuple[float, bytes]]:
    """For each tuning, the run's time and a digest of its lists."""
    results = {}
    with ExitStack() as stack:
        for name in range(count):
            options = "--concurrency=1", "--prefetch-multiplier=1", f"--hostname=worker{name}"
            env = os.environ | {
                "RECENCY_SHARDS": str(count),
                "C_FORCE_ROOT": "1",
                "PYTHONWARNINGS": "ignore",
            }
            stack.enter_context(
                running("-m", "celery", "-q", "-A", "storefront_demo", "worker", *options, env=env)
            )
        for name, tuning in TUNINGS.items():
            times = []
            for _ in range(3):
                load.rewind(**tuning)
                Run.objects.all().delete()
                tasks.run.delay("default")
                run = wait_for(Run.objects.filter(status="done").first, 600)
                times.append(run.duration.total_seconds())
            lists = AnchorList.objects.order_by("anchor").values_list("packed", flat=True)
            results[name] = median(times), sha256(b"".join(lists)).digest()
    return results


def measure() -> None:
    load = Workload.of()
    load.store()
    one, two = on_workers(load, 1), on_workers(load, 2)
    for name in TUNINGS:
        same = "identical lists" if one[name][1] == two[name][1] else "DIFFERENT LISTS"
        show(f"two workers, {name}, {same}", two[name][0], one_worker=one[name][0])
