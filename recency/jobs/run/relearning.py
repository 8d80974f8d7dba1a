"""A rebuild's own lists, which learn the applied events again while the stored ones still serve."""

from collections.abc import Mapping

from recency import conf
from recency.core import clock
from recency.core.learning.orders import Lines
from recency.core.lists.packing import PackedList
from recency.core.values import OnProgress, part_of
from recency.jobs.run.bought_together import history_lines
from recency.jobs.run.learning import Learning, ListsInMemory
from recency.jobs.run.planning import plan
from recency.jobs.run.reading import Reading, read_step_again
from recency.models import Progress, Run
from recency.storage.cursor import Cursor
from recency.storage.steps import Step, next_step
from recency.storage.trends import with_sightings


class Relearning:
    """Goes through the log in a run's steps, so its memory follows the lists and not the log."""

    def __init__(self, record: Run) -> None:
        self.record, self.lists = record, ListsInMemory({}, {})
        self.trends: Mapping[int, PackedList] = {}
        self.planner: dict[str, object] = {}
        """What the planner hands on, by its field of ``Progress``."""
        self._cursor: Cursor | None = None
        self._history = conf.hook("RECENCY_ORDER_HISTORY")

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
