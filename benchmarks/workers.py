"""A shop's run in one process and in shards: where its processor time goes, and on real workers."""

import os
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from hashlib import sha256
from statistics import mean, median
from time import process_time
from unittest.mock import patch

import recency
from benchmarks import traffic
from benchmarks.timing import in_turns, show, sized
from benchmarks.workload import CLICKS, Workload, backend_time
from recency import tasks
from recency.jobs.run import run as job
from recency.jobs.run.reading import Reader
from recency.jobs.run.run import run_in_shards, run_shard
from recency.models import AnchorList, OrderList, Progress, Run, Shard
from recency.reports.highlights import refresh_highlights
from tests.processes import running, wait_for

ROUNDS = sized(5, 1)


def processor_time(work: Callable[[], object]) -> float:
    """Of this process and of its PostgreSQL backend."""
    start = process_time() + backend_time()
    work()
    return process_time() + backend_time() - start


def digest() -> bytes:
    rows = (model.objects.order_by("anchor") for model in (AnchorList, OrderList))
    return sha256(b"".join(b"".join(r.values_list("packed", flat=True)) for r in rows)).digest()


def rewind(load: Workload) -> None:
    """With the overview's rankings fresh. They are worked out hourly, after a run."""
    traffic.rewind(load)
    Run.objects.all().delete()
    Progress.objects.update(highlights={})
    refresh_highlights(1)
    highlights = Progress.objects.get().highlights
    Progress.objects.update(highlights=highlights | {"products": len(load.keys.names)})


@contextmanager
def timing(owner: object, name: str) -> Iterator[list[float]]:
    """The processor time of each call of a function."""
    function, times = getattr(owner, name), []
    with patch.object(owner, name, lambda *a: times.append(processor_time(partial(function, *a)))):
        yield times


def side_by_side(shards: list[float], other_work: float) -> float:
    """How long the shards take with a core each, if one of the cores has other work first."""
    cores = [other_work] + [0.0] * (len(shards) - 1)
    for time in shards:
        cores[cores.index(min(cores))] += time
    return max(cores)


def in_shards(workers: int) -> tuple[float, float, float]:
    """The shards' processor time: in all, what one worker does at a time, and the longest path.

    The path ends when the revenue is up to date too. The worker that starts the run books the
    purchases while the shards read, and the one that plans credits them while they learn.
    """
    stages, waiting = defaultdict(list), []
    with (
        timing(Reader, "store_totals") as locked,
        timing(job, "enter_new_purchases") as booking,
        timing(job, "update_revenue") as crediting,
        timing(job, "close_books") as closing,
    ):
        start = processor_time(partial(run_in_shards, recency.configure(), workers, waiting.append))
        for shard_id in waiting:
            stage = Shard.objects.get(pk=shard_id).stage
            stages[stage].append(processor_time(partial(run_shard, shard_id, waiting.append)))
    total = start + sum(map(sum, stages.values()))
    serial = start + sum(stages["plan"] + locked + closing) - sum(booking + crediting)
    stages["learn"][-1] -= sum(closing)
    reading = side_by_side(stages["read"], sum(booking))
    return total, serial, serial + reading + side_by_side(stages["learn"], sum(crediting))


def division(load: Workload) -> None:
    """Each ratio is to the lone runs just before and after, as the machine's speed drifts."""
    ratios, digests = defaultdict(list), set()

    def measured(work: Callable[[], object]):
        rewind(load)
        result = work()
        digests.add(digest())
        return result

    alone = [measured(partial(processor_time, recency.run))]
    for workers in (2, 8) * ROUNDS:
        total, serial, path = measured(partial(in_shards, workers))
        alone.append(measured(partial(processor_time, recency.run)))
        lone = mean(alone[-2:])
        ratios[workers].append((total / lone, serial / total, lone / path))
    same = "identical lists" if len(digests) == 1 else "DIFFERENT LISTS"
    print(f"one process: {median(alone):.2f} s of processor; shards give {same}")
    for workers, rounds in ratios.items():
        cost, serial, speed = map(median, zip(*rounds, strict=True))
        print(
            f"{workers} shards: {cost:.2f} times that ({min(rounds)[0]:.2f} to "
            f"{max(rounds)[0]:.2f}), {serial:.0%} of it serial; "
            f"with a core each, {speed:.1f} times as fast as on one core",
            flush=True,
        )


def worker(name: str, queue: str, shards: int):
    options = "--concurrency=1", "--prefetch-multiplier=1", f"--hostname={name}", "-Q", queue
    env = {"RECENCY_SHARDS": str(shards), "C_FORCE_ROOT": "1", "PYTHONWARNINGS": "ignore"}
    app = "-m", "celery", "-q", "-A", "storefront_demo"
    return running(*app, "worker", *options, env=os.environ | env)


def on_workers(load: Workload, digests: set[bytes], queue: str) -> float:
    rewind(load)
    tasks.run.apply_async(["default"], queue=queue)
    run = wait_for(Run.objects.filter(status="done").first, 600)
    digests.add(digest())
    return run.duration.total_seconds()


def prepared() -> Workload:
    load = Workload.of()
    traffic.store(load, CLICKS)
    recency.run()  # Loads the compiled code.
    return load


def measure() -> None:
    load = prepared()
    division(load)
    with worker("alone", "alone", 1), worker("first", "celery", 2), worker("second", "celery", 2):
        digests: set[bytes] = set()
        run = partial(on_workers, load, digests)
        one, two = in_turns(partial(run, "alone"), partial(run, "celery"), rounds=ROUNDS)
        same = "identical lists" if len(digests) == 1 else "DIFFERENT LISTS"
        show(f"two Celery workers, {same}", two, one_worker=one)
