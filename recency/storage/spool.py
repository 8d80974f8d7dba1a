"""A queue on disk, so that slow work can finish before a short transaction stores its result."""

import pickle
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from tempfile import SpooledTemporaryFile
from typing import TypeVar

T = TypeVar("T")


@contextmanager
def spooled(parts: Iterable[T]) -> Iterator[Iterator[T]]:
    """Exhaust ``parts`` now, and hand them back one at a time."""
    with SpooledTemporaryFile(32 * 2**20) as file:
        count = 0
        for part in parts:
            pickle.dump(part, file)
            count += 1
        file.seek(0)
        yield (pickle.load(file) for _ in range(count))
