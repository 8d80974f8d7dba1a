"""Algorithm 2: apply each new event to the lists, exactly once."""

from collections.abc import Callable
from functools import partial

from recency.core.learning.plan import Planner, moves_of
from recency.core.log.moves import VISIT_GAP
from recency.core.ranking.trends import sightings
from recency.core.values import OnProgress, ignore_progress, part_of
from recency.jobs.run import shards
from recency.jobs.run.learning import Learning, note_plan, write_changes
from recency.jobs.run.rebuild import repair
from recency.jobs.run_records import recorded
from recency.jobs.totals.tally import Tally
from recency.models import Recommender, Run, Shard
from recency.models.recommender import DEFAULT
from recency.reports.highlights import refresh_highlights
from recency.storage import database
from recency.storage.commits import commit, progress_of, progress_rows, retrying, waiting_shards
from recency.storage.cursor import Cursor
from recency.storage.log import Log
from recency.storage.spool import spooled
from recency.storage.trends import add_to_trends


def run(*, recommender: str = DEFAULT, on_progress: OnProgress = ignore_progress) -> Run:
    """One run, in this process. It stores all its lists and its progress, or nothing."""
    return _run(Recommender.objects.named(recommender), 1, on_progress)


def run_in_shards(recommender: Recommender, count: int, send: Callable[[int], object]) -> Run:
    """Plan a run here, and ``send`` each shard's id to whoever will call ``run_shard``."""
    record = _run(recommender, count, ignore_progress)
    for shard_id in waiting_shards(recommender.pk).values_list("pk", flat=True):
        send(shard_id)
    return record


def run_shard(shard_id: int) -> None:
    owner = Recommender.objects.filter(runs__shards=shard_id).first()
    if (damaged := shards.apply(shard_id)) and owner:
        repair(owner, damaged)


def _run(recommender: Recommender, shard_count: int, on_progress: OnProgress) -> Run:
    damaged: list[str] = []
    with recorded(recommender, Run.Kind.RUN) as record:
        retrying(partial(_attempt, record, shard_count, damaged, on_progress))
    if damaged:
        record.note = repair(recommender, damaged).note
        record.save(update_fields=["note"])
    refresh_highlights(recommender.pk)
    return record


def _attempt(record: Run, shard_count: int, damaged: list[str], on_progress: OnProgress) -> None:
    record.refresh_from_db()
    recommender_id, tuning = record.recommender_id, record.recommender.tuning
    progress = progress_of(recommender_id)
    damaged += shards.apply_waiting(recommender_id)

    log, before = Log(recommender_id, with_visitors=tuning.organic), Cursor.of(progress)
    tally = Tally(recommender_id, log.items)
    events, after, record.events_applied = log.pending(
        before, tally.count_shelves, part_of(on_progress, 0, 0.5)
    )
    if not record.events_applied:
        progress_rows(recommender_id).filter(version=progress.version).update(**after.fields())
        record.finish()
        return

    planner = Planner.from_json(log.items, progress.traffic, progress.trend, progress.sales)
    # Visits go on across runs, so organic moves need the applied events just before the new.
    earlier = log.around(events, before, VISIT_GAP) if tuning.organic and progress.traffic else None
    plan = planner.plan(events, moves_of(events, tuning, earlier), tuning)
    trending = sightings(events)
    del events
    note_plan(record, plan)
    tally.finish()
    committed = commit(progress, **after.fields(), **planner.to_json())

    if shard_count > 1 and len(plan.at):
        with spooled(shards.split(plan, log.items, shard_count)) as parts, committed:
            tally.store()
            add_to_trends(recommender_id, trending, log.items)
            for work in parts:
                database.insert(Shard, ["run_id", "work"], [(record.pk, work)], bulky=True)
            record.save()
        return
    learning = Learning(recommender_id, plan, log.items)
    with spooled(learning.changes(part_of(on_progress, 0.5, 0.9))) as changes, committed:
        tally.store()
        add_to_trends(recommender_id, trending, log.items)
        write_changes(record, changes)
        record.lists_changed, record.newcomers = learning.changed, learning.newcomers
        record.finish()
    damaged += learning.damaged
