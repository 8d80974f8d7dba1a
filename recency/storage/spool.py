"""A queue on disk, so that slow work can finish before a short transaction stores its result."""

import marshal
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from tempfile import SpooledTemporaryFile
from typing import Any, TypeVar, cast

T = TypeVar("T")


@contextmanager
def spooled(parts: Iterable[T]) -> Iterator[Iterator[T]]:
    """Exhaust ``parts`` now, and hand them back one at a time. They must be of built-in types."""
    with SpooledTemporaryFile(32 * 2**20) as file:
        # Pickle, and later versions of this format, spend most of their time looking for repeats.
        sizes = [file.write(marshal.dumps(cast(Any, part), 2)) for part in parts]
        file.seek(0)
        yield (marshal.loads(file.read(size)) for size in sizes)
