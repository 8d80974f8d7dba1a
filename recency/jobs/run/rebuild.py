"""Learning lists again from the stored log: all of them, or those whose rows are damaged."""

from collections.abc import Collection
from functools import partial

import numpy as np

from recency.core.learning.plan import Planner, moves_of
from recency.core.log.events import Events
from recency.core.ranking.trends import sightings
from recency.core.values import OnProgress, ignore_progress, part_of
from recency.jobs.run import shards
from recency.jobs.run.learning import Learning, note_plan, write_changes
from recency.jobs.run_records import recorded
from recency.models import AnchorList, Progress, Recommender, Run
from recency.models.recommender import DEFAULT
from recency.storage import database
from recency.storage.commits import commit, progress_of, retrying, waiting_shards
from recency.storage.cursor import Cursor
from recency.storage.log import Log
from recency.storage.spool import spooled
from recency.storage.trends import add_to_trends, forget_trends


def rebuild(*, recommender: str = DEFAULT, on_progress: OnProgress = ignore_progress) -> Run:
    """Replace what was learned with what the applied events teach under the current tuning."""
    with recorded(Recommender.objects.named(recommender), Run.Kind.REBUILD) as record:
        retrying(partial(_rebuild, record, on_progress))
    return record


def repair(recommender: Recommender, anchors: Collection[str]) -> Run:
    with recorded(recommender, Run.Kind.REBUILD) as record:
        retrying(partial(_repair, record, set(anchors)))
    return record


def _rebuild(record: Run, on_progress: OnProgress) -> None:
    progress = progress_of(record.recommender_id)
    learning, planner, trending = _replay(record, progress, part_of(on_progress, 0, 0.5))
    with spooled(learning.changes(part_of(on_progress, 0.5, 0.9))) as changes, database.atomic():
        # Their events are in the replay.
        waiting_shards(record.recommender_id).delete()
        with commit(progress, **planner.to_json()):
            AnchorList.objects.filter(recommender=record.recommender_id).delete()
            write_changes(record, changes)
            forget_trends(record.recommender_id)
            add_to_trends(record.recommender_id, trending, learning.keys)
            record.lists_changed, record.newcomers = learning.changed, learning.newcomers
            record.finish()


def _repair(record: Run, anchors: set[str]) -> None:
    progress = progress_of(record.recommender_id)
    anchors.update(shards.apply_waiting(record.recommender_id))
    learning, *_ = _replay(record, progress, ignore_progress)
    learning.wanted = partial(np.isin, test_elements=learning.keys.encode(anchors))
    with spooled(learning.changes()) as changes, commit(progress):
        for some in database.chunks(anchors, 500):
            AnchorList.objects.filter(recommender=record.recommender_id, anchor__in=some).delete()
        write_changes(record, changes)
        named = ", ".join(map(repr, sorted(anchors)[:10]))
        record.note = f"Rebuilt {len(anchors):,} damaged list(s) from the stored log: {named}."
        record.lists_changed = len(anchors)
        record.finish()


def _replay(
    record: Run, progress: Progress, on_progress: OnProgress
) -> tuple[Learning, Planner, Events]:
    log, tuning = Log(record.recommender_id), record.recommender.tuning
    events = log.whole(Cursor.of(progress), on_progress)
    planner = Planner(log.items)
    plan = planner.plan(events, moves_of(events, tuning), tuning)
    record.events_applied = events.size
    note_plan(record, plan)
    return Learning(record.recommender_id, plan, log.items, afresh=True), planner, sightings(events)
