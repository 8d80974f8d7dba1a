"""Keeping scheduled runs from piling up behind a slow one."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from hashlib import blake2b
from pathlib import Path
from tempfile import gettempdir

from django.core.files import locks

from recency.storage import database


@contextmanager
def turn_to_run(recommender: str) -> Iterator[bool]:
    """False while another scheduled run of this recommender is under way on this machine.

    It is a lock on a file, which ends with its process, so a killed run never holds up the next.
    Runs are correct without it, so where the file cannot be locked they all go ahead.
    """
    where = [database.connection().settings_dict[name] for name in ("HOST", "PORT", "NAME")]
    name = blake2b(repr([*where, recommender]).encode(), digest_size=8).hexdigest()
    with ExitStack() as stack:
        try:
            file = stack.enter_context((Path(gettempdir()) / f"recency-{name}.lock").open("ab"))
            free = not locks.LOCK_EX or locks.lock(file, locks.LOCK_EX | locks.LOCK_NB)
        except OSError:
            free = True
        yield free
