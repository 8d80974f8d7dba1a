"""Working on one answer from the database while it prepares the next."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from itertools import islice
from typing import TypeVar

T = TypeVar("T")
Result = TypeVar("Result")


def pipelined(work: Callable[[T], Result], values: Iterable[T], ahead: int) -> Iterator[Result]:
    """``map``, with up to ``ahead`` values being made while another thread does the ``work``.

    The values are made in the caller's thread, which has the connection, so ``work`` must make no
    query. It never runs while the caller holds a result, so those two may share state.
    """
    remaining = iter(values)
    made = deque(islice(remaining, 1))
    with ThreadPoolExecutor(1, "recency") as helper:
        while made:
            result = helper.submit(work, made.popleft())
            for value in islice(remaining, ahead - len(made)):
                made.append(value)
                if result.done():
                    break
            yield result.result()
