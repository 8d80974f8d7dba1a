import gc
from collections.abc import Callable
from time import perf_counter


def seconds(work: Callable[[], object]) -> float:
    gc.collect()
    start = perf_counter()
    work()
    return perf_counter() - start


def show(label: str, ours: float, **rivals: float) -> None:
    ratios = "; ".join(
        f"{ours / time:.3g} of {name.replace('_', ' ')} ({time:.3g} s)"
        for name, time in rivals.items()
    )
    print(f"{label}: {ours:.3g} s = {ratios}", flush=True)
