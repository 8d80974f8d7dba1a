"""Learning again from the stored log: everything, damaged lists, or what an upgrade has added."""

from collections.abc import Collection, Iterable, Iterator
from functools import partial
from typing import Any

import numpy as np

from recency import conf
from recency.core import clock
from recency.core.learning.orders import Lines
from recency.core.lists.packing import PackedList
from recency.core.log.bulk_keys import BulkKeys
from recency.core.ranking.trends import sightings
from recency.core.values import OnProgress, ignore_progress, part_of
from recency.jobs.run.bought_together import history_lines, order_changes, write_order_changes
from recency.jobs.run.learning import Learning
from recency.jobs.run.planning import plan
from recency.jobs.run.reading import read_again
from recency.jobs.run.shards import settled_progress
from recency.jobs.run_records import recorded
from recency.models import AnchorList, OrderList, Progress, Recommender, Run
from recency.models.recommender import DEFAULT
from recency.storage import database
from recency.storage.commits import advance, commit, progress_of, retrying
from recency.storage.cursor import Cursor
from recency.storage.list_arrays import LISTS_AT_ONCE
from recency.storage.lists import read_packed, stored_anchors
from recency.storage.spool import spooled
from recency.storage.trends import add_to_trends, forget_trends

RECENT_EVENTS = 2_000_000
"""What happens unasked reads only so many of the latest events, to bound its time and memory."""

_Model = type[AnchorList | OrderList]


def rebuild(*, recommender: str = DEFAULT, on_progress: OnProgress = ignore_progress) -> Run:
    """Replace what was learned with what the applied events teach under the current tuning.

    A list stays as it is if retention has removed all the events that taught it.
    """
    with recorded(Recommender.objects.named(recommender), Run.Kind.REBUILD) as record:
        retrying(partial(_rebuild, record, on_progress))
    return record


def repair(recommender: Recommender, anchors: Collection[str]) -> Run:
    with recorded(recommender, Run.Kind.REBUILD) as record:
        retrying(partial(_repair, record, set(anchors)))
    return record


def catch_up(recommender: Recommender) -> None:
    """Version 1 kept no trends and learned no orders, so its applied events fill them, once."""
    retrying(partial(_catch_up, recommender.pk))


def learn_order_history(recommender_id: int, pairs: Iterable[Any]) -> int:
    """Teach bought together from ``(order, key)`` pairs, oldest first, unless it has lists already.

    Returns how many lists that made.
    """
    known = OrderList.objects.filter(recommender=recommender_id)
    if known.exists():
        return 0
    keys = BulkKeys()
    lines = history_lines(pairs, keys)

    def attempt() -> int:
        progress = settled_progress(recommender_id, set())
        with spooled(order_changes(recommender_id, lines, keys)) as changes, advance(progress):
            if count := len(write_order_changes(recommender_id, changes)):
                Progress.objects.touch(recommender_id)
            return count

    return retrying(attempt)


def _rebuild(record: Run, on_progress: OnProgress) -> None:
    record.refresh_from_db()
    progress = settled_progress(record.recommender_id, set())
    reading = read_again(progress.pk, Cursor.of(progress), None, part_of(on_progress, 0, 0.5))
    if history := conf.hook("RECENCY_ORDER_HISTORY"):
        before_the_log = int(reading.lines.at.min(initial=clock.now())) - 1
        older = history_lines(history(record.recommender.name), reading.keys, before_the_log)
        reading = reading._replace(lines=Lines.join([older, reading.lines]))
    planned = plan(record, reading, None)
    learning = Learning(progress.pk, planned.lesson, afresh=True)
    models: list[_Model] = [AnchorList, OrderList]
    replaced = {model: list(_replaceable(model, progress)) for model in models}
    with learning.learned(part_of(on_progress, 0.5, 0.9)), commit(progress, caught_up=True):
        for model, anchors in replaced.items():
            _delete(model, progress.pk, anchors)
        forget_trends(progress.pk)
        planned.store(progress.pk)
        learning.store(record)
        learning.add_to(record)
        record.finish()


def _repair(record: Run, anchors: set[str]) -> None:
    record.refresh_from_db()
    progress = settled_progress(record.recommender_id, anchors)
    reading = read_again(progress.pk, Cursor.of(progress), RECENT_EVENTS)
    lesson = plan(record, reading, None).lesson._replace(lines=Lines.join([]))
    wanted = partial(np.isin, test_elements=lesson.keys.encode(anchors))
    learning = Learning(progress.pk, lesson, afresh=True, wanted=wanted)
    with learning.learned(), commit(progress):
        _delete(AnchorList, progress.pk, anchors)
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
    keys, _, events, _, lines = read_again(recommender_id, Cursor.of(progress), RECENT_EVENTS)
    changes = order_changes(recommender_id, lines, keys)
    with spooled(changes) as learned, commit(progress, caught_up=True):
        write_order_changes(recommender_id, learned)
        forget_trends(recommender_id)
        add_to_trends(recommender_id, sightings(events.in_order()), keys)


def _replaceable(model: _Model, progress: Progress) -> Iterator[str]:
    """The anchors of all lists but those whose last click retention has removed."""
    expired = set(progress.expired_days)
    for anchors in database.chunks(stored_anchors(progress.pk, model), LISTS_AT_ONCE):
        lists = read_packed(model, progress.pk, anchors) if expired else {}
        for anchor in anchors:
            parts = lists.get(anchor)
            if not (parts and PackedList._make(parts).clicked_at // clock.DAY in expired):
                yield anchor


def _delete(model: _Model, recommender_id: int, anchors: Iterable[str]) -> None:
    rows = database.select_in(model, ["id"], "anchor", anchors, recommender_id=recommender_id)
    database.delete_ids(model, [pk for (pk,) in rows])
