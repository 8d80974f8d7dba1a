"""Memory as the backlog grows, and the cost of a small run as the catalogue does."""

import subprocess
import sys
from statistics import median
from time import process_time

import recency
from benchmarks import traffic
from benchmarks.timing import seconds, show, sized
from benchmarks.workload import CLICKS, LISTS, Workload

# In a process of its own, for its peak memory. A step is as large a share of the quick size.
_JOB = f"""
import time, recency.storage.steps
from benchmarks.timing import peak_megabytes
recency.storage.steps.STEP_EVENTS = {sized("recency.storage.steps.STEP_EVENTS", CLICKS)}
start = time.process_time()
recency.%s()
print(time.process_time() - start, peak_megabytes())
"""


def time_and_peak(job: str, events: int) -> tuple[float, int]:
    command = [sys.executable, "manage.py", "shell", "-v0", "--command", _JOB % job]
    time, peak = subprocess.check_output(command).split()
    print(f"{job} of {events:,} events: {float(time):.1f} s of processor, peak {int(peak)} MB")
    return float(time), int(peak)


def backlog(events: int) -> dict[str, tuple[float, int]]:
    traffic.store(Workload.of(), events)
    return {job: time_and_peak(job, events) for job in ("run", "rebuild")}


def small_run(lists: int) -> tuple[float, float]:
    """The median time and processor time of a run of 100 events, after an hour's traffic."""
    load = Workload.of(lists)
    traffic.store(load, CLICKS // 10)
    recency.run()
    times = []
    for minute in range(1, 16):
        traffic.log(load, 100, minutes=1, seed=minute)
        start = process_time()
        times.append((seconds(recency.run, collect=False), process_time() - start))
    time, processor = map(median, zip(*times, strict=True))
    print(f"100 events among {lists:,} lists: {time / 60:.2%} of a minute", flush=True)
    return time, processor


def small_runs() -> None:
    few, many = small_run(LISTS // 10), small_run(LISTS * 10)
    show("100 events, 100 times the lists", many[0], the_smaller_shop=few[0])
    show("  in processor time", many[1], the_smaller_shop=few[1])


def backlogs() -> None:
    small, large = backlog(CLICKS), backlog(10 * CLICKS)
    for job, (time, peak) in small.items():
        longer, higher = large[job][0] / time, large[job][1] / peak
        print(f"{job}, ten times the events: {longer:.1f} times as long, {higher:.2f} the peak")


def measure() -> None:
    small_runs()  # First, so that the backlogs' processes find the code compiled.
    backlogs()
