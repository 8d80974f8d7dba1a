"""One step of a run, divided among any number of workers.

The transaction that moves the cursor stores the shards that read. The last of those to finish
stores the one that plans, and that one the shards that learn, each for some of the anchors. A shard
is deleted in the transaction that stores its result. A task only names a shard: delivered twice it
finds nothing to do, and if it is lost, the next job does the shard before anything else.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field

import numpy as np
from django.db.models import F

from recency.core.log.events import Chooser
from recency.jobs.run import handover
from recency.jobs.run.learning import Learning
from recency.jobs.run.planning import LearningInput, plan
from recency.jobs.run.reading import Reader
from recency.jobs.run_records import record_failure
from recency.jobs.totals.items import ItemCounts, ItemTotals
from recency.models import Progress, Recommender, Run, Shard
from recency.reports.highlights import outdate_highlights
from recency.storage import database, parcels
from recency.storage.commits import (
    Overtaken,
    advance,
    lock_progress,
    progress_of,
    progress_rows,
    waiting_shards,
)
from recency.storage.steps import Step

Send = Callable[[int], object]


@dataclass
class Outcome:
    """What is left to do after a shard."""

    recommender: Recommender
    workers: int
    more: bool
    """Whether events wait beyond the shard's step."""
    following: list[int] = field(default_factory=list)
    damaged: list[str] = field(default_factory=list)
    was_plan: bool = False
    was_last: bool = False


class _AlreadyDone(Exception):
    """Another worker had the same task, and was quicker."""


def hand_out(record: Run, progress: Progress, step: Step, workers: int) -> None:
    with advance(progress, **step.after.fields()):
        for number, part in enumerate(step.parts(workers)):
            details = [number, workers, not step.is_all, part.to_json()]
            record.shards.create(stage=Shard.Stage.READ, work=parcels.wrap(details, {}))
        record.save()


def apply(shard_id: int) -> Outcome | None:
    """None if the shard is done already."""
    row = Shard.objects.filter(pk=shard_id)
    shard = row.select_related("run__recommender").defer("work").first()
    found = database.query(*database.sql_of(row.values_list("work")), bulky=True)
    if shard is None or not found:
        return None
    try:
        return _apply(shard, found[0][0])
    except _AlreadyDone:
        return None
    except Exception as error:
        record_failure(shard.run_id, error)
        raise


def apply_waiting(recommender_id: int) -> list[str]:
    """Returns the anchors whose lists were found damaged."""
    damaged: list[str] = []
    # From the last, because workers that are still at these shards take them from the first.
    while shard_id := waiting_shards(recommender_id).values_list("pk", flat=True).last():
        if outcome := apply(shard_id):
            damaged += outcome.damaged
    return damaged


def settled_progress(recommender_id: int, damaged: set[str]) -> Progress:
    """The progress, once all that it has passed is in the lists. Adds to the ``damaged``."""
    damaged.update(apply_waiting(recommender_id))
    progress = progress_of(recommender_id)
    if waiting_shards(recommender_id).exists():
        raise Overtaken
    return progress


def _apply(shard: Shard, work: bytes) -> Outcome:
    details, arrays = parcels.unwrap(work)
    if shard.stage == Shard.Stage.OF_VERSION_1:
        number, workers, lesson = handover.unwrap_version_1(details, arrays)
        outcome = Outcome(shard.run.recommender, workers, more=False)
        _learn(shard, outcome, lesson, [], lesson.keys.by_hash(number, workers))
        return outcome
    number, workers, more, *rest = details
    outcome = Outcome(shard.run.recommender, workers, more)
    if shard.stage == Shard.Stage.READ:
        _read(shard, number, outcome, Step.from_json(*rest[0]))
    elif shard.stage == Shard.Stage.PLAN:
        _plan(shard, outcome)
        outcome.was_plan = True
    else:
        lesson, item_counts = handover.unwrap_lesson(*_parcels_for(shard))
        own = lesson.keys.between(*rest) if rest else lesson.keys.by_hash(number, workers)
        _learn(shard, outcome, lesson, item_counts, own)
    return outcome


def _read(shard: Shard, number: int, outcome: Outcome, step: Step) -> None:
    owner = outcome.recommender
    reader = Reader(progress_of(owner.pk), owner.organic)
    reading = reader.read(step)
    # Every reader meets most of the products. If each stored its own counts, the rows would be
    # rewritten as many times, so the counts go on to the shard that has the product's list.
    item_counts, reader.tally.items = reader.tally.items.added_up(), ItemTotals(reading.keys)
    parcel = handover.wrap_reading(reading, reader.log.visitors, item_counts)
    with _finishing(shard):
        parcels.leave(shard.run_id, number, parcel)
        lock_progress(owner.pk)
        reader.store_totals(reader.erased_visitors())
        if not shard.run.shards.exists():
            _add_following(shard, outcome, Shard.Stage.PLAN, [()])


def _plan(shard: Shard, outcome: Outcome) -> None:
    owner, record = outcome.recommender, shard.run
    reading, item_counts = handover.join_readings(_parcels_for(shard))
    planned = plan(record, reading, progress_of(owner.pk))
    parcel = handover.wrap_lesson(planned.lesson, item_counts)
    # Keys that are neighbours in the tables' indexes, so that each learner touches few pages.
    ranges = reading.keys.ranges(outcome.workers)
    with _finishing(shard):
        parcels.discard(record.pk)
        parcels.leave(record.pk, 0, parcel)
        # A job that read the progress before this would go on from an outdated plan.
        progress_rows(owner.pk).update(version=F("version") + 1)
        planned.store(owner.pk)
        if planned.sightings.size:
            Progress.objects.touch(owner.pk)  # The trends have moved.
        record.save_unfinished()
        _add_following(shard, outcome, Shard.Stage.LEARN, ranges)


def _learn(
    shard: Shard,
    outcome: Outcome,
    lesson: LearningInput,
    item_counts: list[ItemCounts],
    own: Chooser,
) -> None:
    owner, keys = outcome.recommender, lesson.keys
    learning = Learning(owner.pk, lesson, wanted=own)
    totals = ItemTotals(keys, (one.take(own(one.items.astype(np.int64))) for one in item_counts))
    with learning.learned(), _finishing(shard):
        written = learning.store(shard.run)
        counted = totals.store(owner.pk)
        lock_progress(owner.pk)  # Shards finish one at a time, so that the last knows that it is.
        if written:
            Progress.objects.touch(owner.pk)
        if counted:
            outdate_highlights(owner.pk)
        record = Run.objects.get(pk=shard.run_id)
        learning.add_to(record)
        outcome.damaged, outcome.was_last = learning.damaged, not record.shards.exists()
        if outcome.was_last:
            parcels.discard(record.pk)
            record.finish()
        else:
            record.save()


def _parcels_for(shard: Shard) -> list[bytes]:
    found = parcels.collect(shard.run_id)
    if not Shard.objects.filter(pk=shard.pk).exists():
        raise _AlreadyDone  # The parcels may be those of a later stage.
    return found


@contextmanager
def _finishing(shard: Shard) -> Iterator[None]:
    with database.atomic():
        if database.connection().vendor == "mysql":
            # InnoDB also locks the gaps between rows, so shards that wrote at once would deadlock.
            lock_progress(shard.run.recommender_id)
        if not Shard.objects.filter(pk=shard.pk).only("pk").delete()[0]:
            raise _AlreadyDone
        yield


def _add_following(
    shard: Shard, outcome: Outcome, stage: Shard.Stage, shares: Sequence[Sequence[object]]
) -> None:
    for number, share in enumerate(shares):
        work = parcels.wrap([number, outcome.workers, outcome.more, *share], {})
        outcome.following.append(shard.run.shards.create(stage=stage, work=work).pk)
