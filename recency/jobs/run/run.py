"""The run, which applies each new event exactly once: read, plan, learn, commit."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import NamedTuple

from recency.core.learning.plan import Plan, Planner, moves_of
from recency.core.log.bulk_keys import BulkKeys
from recency.core.log.events import Events
from recency.core.log.moves import VISIT_GAP, Moves
from recency.core.ranking.trends import sightings
from recency.core.values import OnProgress, ignore_progress, part_of
from recency.jobs.run import shards
from recency.jobs.run.learning import Learning, note_plan, write_changes
from recency.jobs.run.rebuild import repair
from recency.jobs.run_records import recorded
from recency.jobs.totals.tally import Tally
from recency.models import Progress, Recommender, Run, Shard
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
    progress = progress_of(record.recommender_id)
    damaged += shards.apply_waiting(record.recommender_id)

    news = _read(record, progress, part_of(on_progress, 0, 0.5))
    if not record.events_applied:
        progress_rows(progress.pk).filter(version=progress.version).update(**news.after.fields())
        record.finish()
        return
    plan, planner = _plan(record, progress, news)
    if shard_count > 1 and len(plan.at):
        with (
            spooled(shards.split(plan, news.keys, shard_count)) as parts,
            _commit(progress, news, planner),
        ):
            for work in parts:
                database.insert(Shard, ["run_id", "work"], [(record.pk, work)], bulky=True)
            record.save()
        return
    learning = Learning(progress.pk, plan, news.keys)
    with (
        spooled(learning.changes(part_of(on_progress, 0.5, 0.9))) as changes,
        _commit(progress, news, planner),
    ):
        write_changes(record, changes)
        record.lists_changed, record.newcomers = learning.changed, learning.newcomers
        record.finish()
    damaged += learning.damaged


class _News(NamedTuple):
    events: Events
    moves: Moves
    sightings: Events
    keys: BulkKeys
    tally: Tally
    after: Cursor


def _read(record: Run, progress: Progress, on_progress: OnProgress) -> _News:
    tuning, before = record.recommender.tuning, Cursor.of(progress)
    log = Log(progress.pk, with_visitors=tuning.organic)
    tally = Tally(progress.pk, log.items)
    events, after, record.events_applied = log.pending(before, tally.count_shelves, on_progress)
    tally.finish()
    # Visits go on across runs, so organic moves need the applied events just before the new.
    earlier = log.around(events, before, VISIT_GAP) if tuning.organic and progress.traffic else None
    moves = moves_of(events, tuning, earlier)
    return _News(events, moves, sightings(events), log.items, tally, after)


def _plan(record: Run, progress: Progress, news: _News) -> tuple[Plan, Planner]:
    planner = Planner.from_json(news.keys, progress.traffic, progress.trend, progress.sales)
    plan = planner.plan(news.events, news.moves, record.recommender.tuning)
    note_plan(record, plan)
    return plan, planner


@contextmanager
def _commit(progress: Progress, news: _News, planner: Planner) -> Iterator[None]:
    with commit(progress, **news.after.fields(), **planner.to_json()):
        news.tally.store()
        add_to_trends(progress.pk, news.sightings, news.keys)
        yield
