"""Keeping a ``Run`` row for each job, whether it ends well or not."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager

from django.db import Error
from django.utils.translation import gettext_noop

from recency.core.errors import RecencyError
from recency.models import Recommender, Run
from recency.storage import database

logger = logging.getLogger("recency")

INTERRUPTED = gettext_noop("It never finished. A later one has done its work.")


@contextmanager
def recorded(recommender: Recommender, kind: Run.Kind) -> Iterator[Run]:
    """The job finishes the row itself, in the transaction that stores its work."""
    run = Run.objects.create(recommender=recommender, kind=kind)
    try:
        yield run
    except BaseException as error:
        record_failure(run.pk, error)
        raise
    # A killed process cannot say so. If one of these is alive after all, it will correct its row.
    left = Run.objects.filter(recommender=recommender, kind=kind, status=Run.Status.RUNNING)
    left.filter(pk__lt=run.pk, shards=None).update(status=Run.Status.FAILED, error=INTERRUPTED)


def record_failure(run_id: int, error: BaseException) -> None:
    try:
        reconnect()
        Run.objects.using(database.alias()).get(pk=run_id).finish(describe(error))
    except Error:
        logger.exception("Run %s failed, and the database could not be told.", run_id)


def reconnect() -> None:
    connection = database.connection()
    if connection.connection and not connection.in_atomic_block and not connection.is_usable():
        connection.close()


def describe(error: BaseException) -> str:
    return str(error) if isinstance(error, RecencyError) else f"{type(error).__name__}: {error}"
