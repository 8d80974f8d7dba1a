"""Keeping a ``Run`` row for each job, whether it ends well or not."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import groupby

from django.db import Error
from django.db.models import Exists, F, OuterRef
from django.utils.translation import gettext_noop

from recency.core.errors import RecencyError
from recency.models import Recommender, Run, Shard
from recency.storage import database

logger = logging.getLogger("recency")

INTERRUPTED = gettext_noop("It never finished. A later one has done its work.")

_FOLDABLE = slice(60, 80)
"""The latest runs keep their own rows. Each new run pushes one more of them into this range."""

_SUMS = "folded", "duration", "events_applied", "clicks", "newcomers", "weight", "lists_changed"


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


def fold_old_runs(recommender: Recommender) -> None:
    """Beyond the latest few, runs of one hour that ended alike are added up in one row."""
    runs = Run.objects.filter(recommender=recommender, kind=Run.Kind.RUN)
    old = list(runs.annotate(waits=Exists(Shard.objects.filter(run=OuterRef("pk"))))[_FOLDABLE])
    for _, group in groupby(old, _likeness):
        kept, *others = group
        for run in others:
            with database.atomic():
                # Its own sums are read again, because another job may be folding too.
                sums = runs.filter(pk=run.pk).select_for_update().values(*_SUMS).first()
                added = {name: F(name) + value for name, value in (sums or {}).items() if value}
                if added and runs.filter(pk=kept.pk).update(**added):
                    run.delete()


def _likeness(run: Run) -> object:
    if run.status == Run.Status.RUNNING or getattr(run, "waits", False):
        return run.pk
    return run.started_at.replace(minute=0, second=0, microsecond=0), run.error, run.note


def record_failure(run_id: int, error: BaseException) -> None:
    try:
        reconnect()
        Run.objects.get(pk=run_id).finish(describe(error))
    except Error:
        logger.exception("Run %s failed, and the database could not be told.", run_id)


def reconnect() -> None:
    connection = database.connection()
    if connection.connection and not connection.in_atomic_block and not connection.is_usable():
        connection.close()


def describe(error: BaseException) -> str:
    return str(error) if isinstance(error, RecencyError) else f"{type(error).__name__}: {error}"
