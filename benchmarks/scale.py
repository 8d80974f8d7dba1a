"""Time and memory as the clicks or the lists grow."""

import subprocess
import sys

from benchmarks.timing import show
from benchmarks.workload import CLICKS, LISTS, Workload

# In a process of its own, for its peak memory. The empty learner loads the compiled code first.
_RUN = """
import time, recency.jobs.run.run
from benchmarks.timing import peak_megabytes
from tests.core.making import click_rows, fixed, learned
learned(fixed(), click_rows(["AB"]))
start = time.perf_counter()
recency.run()
print(time.perf_counter() - start, peak_megabytes())
"""


def run(lists: int, clicks: int) -> tuple[float, str]:
    Workload.of(lists, clicks).store()
    command = [sys.executable, "manage.py", "shell", "-v0", "--command", _RUN]
    time, memory = subprocess.check_output(command).split()
    return float(time), f"{clicks:,} clicks, {lists:,} lists, peak {int(memory)} MB"


def measure() -> None:
    for usual, larger in [
        ((LISTS, CLICKS), [(LISTS, 10 * CLICKS), (10 * LISTS, CLICKS)]),
        ((LISTS // 10, 1000), [(10 * LISTS, 1000)]),
    ]:
        base, label = run(*usual)
        print(label)
        for size in larger:
            time, label = run(*size)
            show(f"  {label}", time, that=base)
