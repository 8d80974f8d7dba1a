"""The nightly job's peak memory, for a log that it reads whole and for one three times as long."""

import subprocess
import sys

from benchmarks.timing import seconds, sized
from benchmarks.workload import Workload
from recency.jobs.nightly.bootstrap import MOST_EVENTS

SCRIPT = (
    "import recency; from benchmarks.timing import peak_megabytes; "
    "print(*recency.nightly(), f'Peak: {peak_megabytes()} MB.')"
)


def measure() -> None:
    for events in sized((MOST_EVENTS, 3 * MOST_EVENTS), (30_000,)):
        load = Workload.of(sized(50_000, 2000), events)
        load.store()
        load.rewind(preset="adaptive")
        del load
        command = [sys.executable, "manage.py", "shell", "-v0", "--command", SCRIPT]
        time = seconds(lambda command=command: subprocess.run(command, check=True))
        print(f"{events:,} events: {time:.0f} s", flush=True)
