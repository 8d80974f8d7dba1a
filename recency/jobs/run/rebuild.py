"""Learning everything again from the stored log."""

from collections.abc import Iterable, Iterator, Mapping
from functools import partial
from typing import Any

from recency import conf
from recency.core import clock
from recency.core.learning.orders import Lines
from recency.core.lists.packing import PackedList
from recency.core.log.bulk_keys import BulkKeys
from recency.core.values import OnProgress, ignore_progress, part_of
from recency.jobs.run.bought_together import history_lines, order_changes
from recency.jobs.run.learning import Learning, ListsInMemory
from recency.jobs.run.orders import close_books
from recency.jobs.run.planning import plan
from recency.jobs.run.reading import Reading, read_step_again
from recency.jobs.run.run import run
from recency.jobs.run.shards import settled_progress
from recency.jobs.run_records import recorded
from recency.models import AnchorList, OrderList, Progress, Recommender, Run, SeedList
from recency.models.progress import SUPPLIED
from recency.models.recommender import DEFAULT
from recency.orders.shop import read_orders
from recency.storage import database
from recency.storage.commits import advance, commit, retrying
from recency.storage.cursor import Cursor
from recency.storage.list_arrays import LISTS_AT_ONCE
from recency.storage.lists import delete_lists, read_packed, stored_anchors
from recency.storage.order_lists import read_order_rows, spooled_rows, write_order_rows
from recency.storage.steps import Step, next_step
from recency.storage.trends import with_sightings, write_trends

_Model = type[AnchorList | OrderList]


def rebuild(*, recommender: str = DEFAULT, on_progress: OnProgress = ignore_progress) -> Run:
    """Replace what was learned with what the applied events teach under the current tuning.

    A list stays as it is if retention has removed all the events that taught it. Runs may go on
    meanwhile: the rebuild then learns their events too, before it replaces the lists all at once.
    """
    row = Recommender.objects.named(recommender)
    if read_orders(row, None):
        run(recommender=recommender)  # Only what a run has applied is learned again.
    return relearn(row, on_progress)


def relearn(recommender: Recommender, on_progress: OnProgress = ignore_progress) -> Run:
    """A rebuild that does not ask the shop for its orders."""
    with recorded(recommender, Run.Kind.REBUILD) as record:
        close_books(record.recommender_id)
        relearning = Relearning(record)
        _learn_what_is_applied(relearning, part_of(on_progress, 0, 0.9))
        retrying(partial(_replace_lists, relearning))
    return record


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
        with spooled_rows(order_changes(recommender_id, lines, keys)) as changes, advance(progress):
            if count := write_order_rows(OrderList, recommender_id, changes):
                Progress.objects.touch(recommender_id)
            SeedList.objects.filter(recommender=recommender_id).delete()
            columns = ["recommender_id", "anchor", "packed", "often"]
            database.insert(SeedList, columns, database.fetch(known.values_list(*columns)))
            return count

    return retrying(attempt)


class Relearning:
    """Goes through the log in a run's steps, so its memory follows the lists and not the log."""

    def __init__(self, record: Run) -> None:
        self.record, self.lists = record, ListsInMemory({}, {})
        self.trends: Mapping[int, PackedList] = {}
        self.planner: dict[str, object] = {}
        """What the planner hands on, by its field of ``Progress``."""
        self._cursor: Cursor | None = None
        self._history = conf.hook("RECENCY_ORDER_HISTORY")
        if not self._history:
            seeded = stored_anchors(record.recommender_id, SeedList)
            for row in read_order_rows(SeedList, record.recommender_id, seeded):
                self.lists.bought_together[row.anchor] = row._replace(pk=None)
        self.has_history = bool(self._history or self.lists.bought_together)

    def learn_up_to(self, end: Cursor, on_progress: OnProgress) -> None:
        """Called again with a later cursor, it learns only what runs have applied meanwhile."""
        done = 0.0
        while self._cursor != end:
            step = next_step(self.record.recommender_id, self._cursor or Cursor(0, []), end)
            share = done + (1 - done) / (1 + step.following)
            self._learn(step, step.after == end, part_of(on_progress, done, share))
            self._cursor, done = step.after, share

    def _learn(self, step: Step, is_last: bool, on_progress: OnProgress) -> None:
        record = self.record
        progress = Progress(pk=record.recommender_id, **self.planner)
        organic = record.recommender.organic
        reading = read_step_again(progress, organic, step, part_of(on_progress, 0, 0.5))
        if is_last or len(reading.lines.at):
            reading = self._after_order_history(reading)
        planned = plan(record, reading, progress)
        learning = Learning(progress.pk, planned.lesson, start=self.lists)
        with learning.learned(part_of(on_progress, 0.5, 1)):
            learning.keep_in(self.lists)
        record.newcomers += learning.newcomers
        self.planner = planned.planner.to_json()
        self.trends = with_sightings(self.trends, planned.sightings, reading.keys)

    def _after_order_history(self, reading: Reading) -> Reading:
        """The shop's order history is learned once, just before the first orders of the log."""
        history, self._history = self._history, None
        if not history:
            return reading
        before_the_log = int(reading.lines.at.min(initial=clock.now())) - 1
        older = history_lines(history(self.record.recommender.name), reading.keys, before_the_log)
        return reading._replace(lines=Lines.join([older, reading.lines]))


def _learn_what_is_applied(relearning: Relearning, on_progress: OnProgress) -> Progress:
    progress = retrying(partial(settled_progress, relearning.record.recommender_id, set()))
    relearning.learn_up_to(Cursor.of(progress), on_progress)
    return progress


def _replace_lists(relearning: Relearning) -> None:
    progress = _learn_what_is_applied(relearning, ignore_progress)
    record, (learned, bought_together) = relearning.record, relearning.lists
    with commit(progress, caught_up=True, **relearning.planner):
        delete_lists(AnchorList, progress.pk, {*learned, *_replaceable(AnchorList, progress)})
        # Version 2 kept no copy of what ``bootstrap(orders=)`` had taught.
        is_lost = progress.baseline_source == SUPPLIED and not relearning.has_history
        unsupported = () if is_lost else _replaceable(OrderList, progress)
        delete_lists(OrderList, progress.pk, {*bought_together, *unsupported})
        for some in database.chunks(sorted(learned), LISTS_AT_ONCE):
            rows = [(progress.pk, record.pk, anchor, learned[anchor]) for anchor in some]
            database.insert(AnchorList, ["recommender_id", "run_id", "anchor", "packed"], rows)
        write_order_rows(
            OrderList, progress.pk, database.chunks(bought_together.values(), LISTS_AT_ONCE)
        )
        write_trends(progress.pk, relearning.trends)
        record.lists_changed = len(learned)
        record.finish()


def _replaceable(model: _Model, progress: Progress) -> Iterator[str]:
    """The anchors of all lists but those whose last click retention has removed."""
    expired = set(progress.expired_days)
    for anchors in database.chunks(stored_anchors(progress.pk, model), LISTS_AT_ONCE):
        lists = read_packed(model, progress.pk, anchors) if expired else {}
        for anchor in anchors:
            parts = lists.get(anchor)
            if not (parts and PackedList._make(parts).clicked_at // clock.DAY in expired):
                yield anchor
