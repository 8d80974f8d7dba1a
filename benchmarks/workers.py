"""A shop's run in one process and in shards: where its processor time goes, and on real workers."""

import os
from collections import defaultdict
from collections.abc import Callable
from functools import partial
from hashlib import sha256
from statistics import mean, median
from time import process_time

import recency
from benchmarks import traffic
from benchmarks.timing import in_turns, show, sized
from benchmarks.workload import CLICKS, Workload, backend_time
from recency import tasks
from recency.jobs.run import run as job
from recency.jobs.run.orders import close_books
from recency.jobs.run.reading import Reader
from recency.jobs.run.run import run_in_shards, run_shard
from recency.models import AnchorList, OrderList, Progress, Run, Shard
from recency.orders.revenue import update_revenue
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


def in_shards(workers: int) -> tuple[float, float, float]:
    """The shards' processor time: in all, what one worker does at a time, and the longest path.

    The path has a core for each shard and no more, and ends when the revenue is up to date too.
    """
    stages, locked, revenue, books, waiting = defaultdict(list), [], [], [], []
    store_totals = Reader.store_totals
    Reader.store_totals = lambda *a: locked.append(processor_time(partial(store_totals, *a)))
    job.update_revenue = lambda pk: revenue.append(processor_time(partial(update_revenue, pk)))
    job.close_books = lambda pk: books.append(processor_time(partial(close_books, pk)))
    try:
        start = processor_time(partial(run_in_shards, recency.configure(), workers, waiting.append))
        for shard_id in waiting:
            stage = Shard.objects.get(pk=shard_id).stage
            stages[stage].append(processor_time(partial(run_shard, shard_id, waiting.append)))
    finally:
        Reader.store_totals = store_totals
        job.update_revenue, job.close_books = update_revenue, close_books
    total = start + sum(map(sum, stages.values()))
    # The shard that plans goes on to the revenue while the others learn, and the last one closes.
    serial = start + sum(stages["plan"]) - sum(revenue) + sum(locked) + sum(books)
    stages["learn"][-1] -= sum(books)
    cores = [sum(revenue)] + [0.0] * (workers - 1)
    for time in stages["learn"]:
        cores[cores.index(min(cores))] += time
    return total, serial, serial + max(stages["read"]) + max(cores)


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
