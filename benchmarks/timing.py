import gc
import os
import re
from collections.abc import Callable
from pathlib import Path
from statistics import median
from time import perf_counter


def sized(full, quick):
    """``--quick`` shows in about a minute that a benchmark works. Its figures are not quoted."""
    return quick if os.environ.get("QUICK") else full


ROUNDS = sized(3, 1)


def seconds(work: Callable[[], object], *, collect: bool = True) -> float:
    if collect:
        gc.collect()
    start = perf_counter()
    work()
    return perf_counter() - start


def in_turns(*timed: Callable[[], float], rounds: int = ROUNDS) -> list[float]:
    """The median time of each. They take turns, so that a slow minute slows them all."""
    times = [[one() for one in timed] for _ in range(rounds)]
    return [median(own) for own in zip(*times, strict=True)]


def peak_megabytes() -> int:
    """Of this process, on Linux. ``getrusage`` would count the parent's peak too."""
    return int(re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[1]) // 1024


def show(label: str, ours: float, **rivals: float) -> None:
    ratios = "; ".join(
        f"{ours / time:.3g} of {name.replace('_', ' ')} ({time:.3g} s)"
        for name, time in rivals.items()
    )
    print(f"{label}: {ours:.3g} s = {ratios}", flush=True)
