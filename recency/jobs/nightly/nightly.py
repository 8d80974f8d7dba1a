"""What is done once a day: refit the baseline and the blend, mend lists, remove old events."""

import logging
from collections.abc import Callable
from datetime import timedelta

import numpy as np
from django.utils import timezone

from recency import conf
from recency.core import clock
from recency.jobs.nightly.blend import (
    prepare_second_step,
    refit_customers,
    refit_strangers,
    refit_weights,
)
from recency.jobs.nightly.bootstrap import bootstrap, prepare_words
from recency.jobs.run.orders import close_books
from recency.jobs.run.repairs import repair
from recency.jobs.run.run import run
from recency.jobs.run.shards import apply_waiting
from recency.models import DailyItem, Event, Experiment, Job, Participant, Recommender
from recency.models.progress import SUPPLIED
from recency.models.recommender import DEFAULT
from recency.orders.people import expire_buyers, expire_ties
from recency.orders.revenue import update_revenue
from recency.orders.shop import REFUND_REACH, read_orders
from recency.reports.highlights import DAYS
from recency.storage import database
from recency.storage.commits import progress_of, progress_rows
from recency.storage.cursor import Cursor
from recency.storage.events import owned_by, windows
from recency.storage.ledger import ledger_of
from recency.storage.lists import damaged_anchors
from recency.storage.lock import ledger_lock

logger = logging.getLogger("recency")


def nightly(*, recommender: str = DEFAULT) -> list[str]:
    """Returns a line about each step with news. One that fails is raised after the others."""
    row = Recommender.objects.named(recommender)
    steps: list[Callable[[Recommender], str]] = [_orders, _baseline, _mend]
    if row.tuning.adaptive:
        steps += [_second_step, refit_weights]
    lines, failures = [], []
    for step in (*steps, refit_strangers, refit_customers, _retention):
        try:
            lines.append(step(row))
        except Exception as error:
            failures.append(error)
    for later in failures[1:]:
        logger.error("Another step of the nightly job failed.", exc_info=later)
    if failures:
        raise failures[0]
    return [line for line in lines if line]


def _orders(row: Recommender) -> str:
    is_first = ledger_of(row.pk).read_at is None
    count = read_orders(row, REFUND_REACH)
    if is_first and count:
        run(recommender=row.name)  # So that the shelves know the orders from the first day.
    else:
        close_books(row.pk)
    return f"Read {count:,} of the shop's orders." if count else ""


def _baseline(row: Recommender) -> str:
    if progress_of(row.pk).baseline_source == SUPPLIED:
        prepare_words(row.pk)
        return "What you supplied as related products stays as it is."
    refit = bootstrap(recommender=row.name)
    found = f"Found similar products for {_count(refit.lists_changed, 'product')}."
    return f"{found} {refit.note}".strip()


def _mend(row: Recommender) -> str:
    damaged = list(damaged_anchors(row.pk))
    return repair(row, damaged).note if damaged else ""


def _second_step(row: Recommender) -> str:
    if not (count := prepare_second_step(row.pk)):
        return ""
    return f"Noted what shoppers open two pages later, for {_count(count, 'product')}."


def _retention(row: Recommender) -> str:
    if not (count := expire_events(recommender=row.name)):
        return ""
    return f"Removed {_count(count, 'event')} older than {conf.get('RECENCY_RETENTION_DAYS')} days."


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def expire_events(*, recommender: str = DEFAULT) -> int:
    """Delete applied events older than ``RECENCY_RETENTION_DAYS``, and return how many."""
    row = Recommender.objects.named(recommender)
    now = timezone.now()
    DailyItem.objects.filter(recommender=row, day__lt=now.date() - timedelta(4 * DAYS)).delete()
    Job.objects.filter(recommender=row, heard_at__lt=now - timedelta(30)).delete()
    days = conf.get("RECENCY_RETENTION_DAYS")
    if days is None:
        return 0
    ended = Experiment.objects.filter(recommender=row, ended_at__lt=now - timedelta(days))
    Participant.objects.filter(experiment__in=ended).delete()

    # Whole days, so that an import can tell which of its events were here before.
    cutoff = (clock.now() // clock.DAY - days) * clock.DAY
    cursor = Cursor.of(progress_of(row.pk))
    apply_waiting(row.pk)  # The cursor passes a run's events before its shards read them.
    update_revenue(row.pk)  # What the events say of money must be in the ledger before they go.
    expire_buyers(row.pk, cutoff)
    has_old = row.events.filter(at__lt=cutoff).exists()
    removed = _remove_events(row, cursor, cutoff) if has_old else 0
    expire_ties(cutoff)
    return removed


def _remove_events(row: Recommender, cursor: Cursor, cutoff: int) -> int:
    removed = 0
    for span in windows(0, cursor.top):
        old = owned_by(row.pk).filter(pk__range=span, at__lt=cutoff).values_list("pk", "at")
        found = np.array(database.fetch(old), np.int64).reshape(-1, 2)
        ids, times = found[cursor.applied(*found.T)].T
        if len(ids):
            with ledger_lock():  # A booking may be changing the same events.
                progress = progress_rows(row.pk).select_for_update().get()
                progress.expired_days = sorted(
                    {*progress.expired_days, *(times // clock.DAY).tolist()}
                )
                progress.save(update_fields=["expired_days"])
                database.delete_ids(Event, ids.tolist())
            removed += len(ids)
    return removed
