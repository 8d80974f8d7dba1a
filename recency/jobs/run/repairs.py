"""Learning a part again from the latest events: damaged lists, or what an upgrade has added."""

from collections.abc import Collection
from functools import partial

import numpy as np

from recency.core.learning.orders import Lines
from recency.core.ranking.trends import sightings
from recency.jobs.run.bought_together import order_changes, write_order_changes
from recency.jobs.run.learning import Learning, ListsInMemory
from recency.jobs.run.planning import plan
from recency.jobs.run.reading import read_latest_again
from recency.jobs.run.shards import settled_progress
from recency.jobs.run_records import recorded
from recency.models import AnchorList, Recommender, Run
from recency.storage.commits import commit, progress_of, retrying
from recency.storage.cursor import Cursor
from recency.storage.lists import delete_lists
from recency.storage.spool import spooled
from recency.storage.trends import with_sightings, write_trends

RECENT_EVENTS = 2_000_000
"""What happens unasked reads only so many of the latest events, to bound its time and memory."""


def repair(recommender: Recommender, anchors: Collection[str]) -> Run:
    with recorded(recommender, Run.Kind.REBUILD) as record:
        retrying(partial(_repair, record, set(anchors)))
    return record


def catch_up(recommender: Recommender) -> None:
    """Version 1 kept no trends and learned no orders, so its applied events fill them, once."""
    retrying(partial(_catch_up, recommender.pk))


def _repair(record: Run, anchors: set[str]) -> None:
    record.refresh_from_db()
    progress = settled_progress(record.recommender_id, anchors)
    reading = read_latest_again(progress.pk, Cursor.of(progress), RECENT_EVENTS)
    lesson = plan(record, reading, None).lesson._replace(lines=Lines.join([]))
    wanted = partial(np.isin, test_elements=lesson.keys.encode(anchors))
    learning = Learning(progress.pk, lesson, start=ListsInMemory({}, {}), wanted=wanted)
    with learning.learned(), commit(progress):
        delete_lists(AnchorList, progress.pk, anchors)
        learning.store(record)
        named = ", ".join(map(repr, sorted(anchors)[:10]))
        record.note = f"Rebuilt {len(anchors):,} damaged list(s) from the stored log: {named}."
        record.lists_changed = len(anchors)
        record.finish()


def _catch_up(recommender_id: int) -> None:
    if progress_of(recommender_id).caught_up:
        return
    progress = settled_progress(recommender_id, set())
    if progress.caught_up:
        return  # Another job was quicker.
    reading = read_latest_again(recommender_id, Cursor.of(progress), RECENT_EVENTS)
    keys, _, events, _, lines = reading
    changes = order_changes(recommender_id, lines, keys)
    with spooled(changes) as learned, commit(progress, caught_up=True):
        write_order_changes(recommender_id, learned)
        write_trends(recommender_id, with_sightings({}, sightings(events.in_order()), keys))
