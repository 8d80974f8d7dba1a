"""Learning a part again from the latest events: damaged lists, or what an upgrade has added."""

from collections.abc import Collection
from functools import partial

import numpy as np

from recency.core.learning.orders import Lines
from recency.core.lists.packing import pack
from recency.core.ranking.evidence import OFTEN
from recency.core.ranking.trends import sightings
from recency.jobs.run.bought_together import COUNTED_AT_ONCE, order_changes, shared_orders
from recency.jobs.run.learning import Learning, ListsInMemory
from recency.jobs.run.planning import plan
from recency.jobs.run.reading import read_latest_again
from recency.jobs.run.shards import settled_progress
from recency.jobs.run_records import recorded
from recency.models import AnchorList, OrderList, Recommender, Run
from recency.models.ledger import pack_bought
from recency.models.ranking import Demand
from recency.storage import database
from recency.storage.commits import commit, progress_of, retrying
from recency.storage.cursor import Cursor
from recency.storage.lists import delete_lists
from recency.storage.order_lists import OrderRow, read_order_rows, spooled_rows, write_order_rows
from recency.storage.trends import with_sightings, write_trends

RECENT_EVENTS = 2_000_000
"""What happens unasked reads only so many of the latest events, to bound its time and memory."""


def repair(recommender: Recommender, anchors: Collection[str]) -> Run:
    with recorded(recommender, Run.Kind.REBUILD) as record:
        retrying(partial(_repair, record, set(anchors)))
    return record


def catch_up(recommender: Recommender) -> None:
    """Fills in, once, what an earlier release did not keep."""
    retrying(partial(_catch_up, recommender.pk))
    count_often(recommender.pk)


def count_often(recommender_id: int) -> None:
    """Versions 2 and 3 did not note which products two orders share, so the ledger is asked."""
    if not Demand.objects.filter(pk=recommender_id).exists():  # Else this release has had a job.
        retrying(partial(_count_often, recommender_id))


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
    """Version 1 kept no trends and learned no orders, so its applied events fill them."""
    if progress_of(recommender_id).caught_up:
        return
    progress = settled_progress(recommender_id, set())
    if progress.caught_up:
        return  # Another job was quicker.
    reading = read_latest_again(recommender_id, Cursor.of(progress), RECENT_EVENTS)
    keys, _, events, _, lines = reading
    changes = order_changes(recommender_id, lines, keys)
    with spooled_rows(changes) as learned, commit(progress, caught_up=True):
        write_order_rows(OrderList, recommender_id, learned)
        write_trends(recommender_id, with_sightings({}, sightings(events.in_order()), keys))


def _count_often(recommender_id: int) -> None:
    uncounted = OrderList.objects.filter(recommender=recommender_id, often=None)
    if not (anchors := list(uncounted.values_list("anchor", flat=True))):
        return
    progress = settled_progress(recommender_id, set())
    parts = database.chunks(anchors, COUNTED_AT_ONCE)
    counted = (_with_often(recommender_id, some) for some in parts)
    with spooled_rows(counted) as rows, commit(progress):
        write_order_rows(OrderList, recommender_id, rows)


def _with_often(recommender_id: int, anchors: Collection[str]) -> list[OrderRow]:
    rows = {row: row.unpacked() for row in read_order_rows(OrderList, recommender_id, anchors)}
    entries = {row.anchor: set(packed.keys) for row, (packed, _) in rows.items()}
    counts, counted = shared_orders(recommender_id, entries), []
    for row, (packed, sure) in rows.items():
        often = (key for key in packed.keys if key in sure or counts[row.anchor][key] >= OFTEN)
        counted.append(row._replace(packed=pack(packed), often=pack_bought(often)))
    return counted
