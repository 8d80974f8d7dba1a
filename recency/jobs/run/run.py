"""The run, which applies each new event exactly once: read, plan, learn, commit.

``shards`` does the same four things in several workers.
"""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from hashlib import blake2b
from pathlib import Path
from tempfile import gettempdir

from django.core.files import locks

from recency.core.values import OnProgress, ignore_progress, part_of
from recency.jobs.run import shards
from recency.jobs.run.learning import Learning
from recency.jobs.run.orders import close_books
from recency.jobs.run.planning import plan
from recency.jobs.run.reading import Reader
from recency.jobs.run.repairs import catch_up, repair
from recency.jobs.run_records import fold_old_runs, recorded
from recency.models import Progress, Recommender, Run
from recency.models.recommender import DEFAULT
from recency.orders import inbox
from recency.orders.logged import enter_new_purchases
from recency.orders.revenue import update_revenue
from recency.orders.shop import read_orders
from recency.reports.highlights import refresh_highlights
from recency.storage import database
from recency.storage.commits import Overtaken, advance, progress_rows, retrying
from recency.storage.cursor import Cursor
from recency.storage.steps import Step, next_step


def run(*, recommender: str = DEFAULT, on_progress: OnProgress = ignore_progress) -> Run:
    """One run, in this process.

    It stores all its lists and its progress, or nothing. A backlog of over a million events is
    applied in several such steps, in order of time.
    """
    return _run(Recommender.objects.named(recommender), 1, on_progress)


def run_in_shards(recommender: Recommender, workers: int, send: shards.Send) -> Run:
    """Start a run here, and ``send`` each shard's id to whoever will call ``run_shard``."""
    record = _run(recommender, workers, ignore_progress)
    shard_ids = list(record.shards.values_list("pk", flat=True))
    for shard_id in shard_ids:
        send(shard_id)
    if shard_ids:
        enter_new_purchases(recommender.pk)  # While the shards read.
    return record


def run_shard(shard_id: int, send: shards.Send | None = None) -> None:
    """Do one shard, and ``send`` those that follow from it. Without ``send`` they are done here."""
    send = send or run_shard
    if not (outcome := shards.apply(shard_id)):
        return
    for following in outcome.following:
        send(following)
    if outcome.was_plan:  # Revenue needs nothing of the lists, which the others now learn.
        update_revenue(outcome.recommender.pk)
    if outcome.damaged:
        repair(outcome.recommender, outcome.damaged)
    if outcome.was_last:
        close_books(outcome.recommender.pk)
        refresh_highlights(outcome.recommender.pk)
        if outcome.more:
            run_in_shards(outcome.recommender, outcome.workers, send)


def _run(recommender: Recommender, workers: int, on_progress: OnProgress) -> Run:
    fold_old_runs(recommender)
    with recorded(recommender, Run.Kind.RUN) as record:
        catch_up(recommender)
        inbox.empty()
        read_orders(recommender)
        steps = _Steps(record, workers, on_progress)
        while retrying(steps.take_next):
            pass
    if steps.damaged:
        record.note = repair(recommender, steps.damaged).note
        record.save(update_fields=["note"])
    if not record.shards.exists():
        close_books(recommender.pk)
    refresh_highlights(recommender.pk)
    return record


@dataclass
class _Steps:
    record: Run
    workers: int
    on_progress: OnProgress
    damaged: set[str] = field(default_factory=set)
    done: float = 0.0
    """The share of the run that the earlier steps were."""
    restarted_for_erasure: bool = False

    def take_next(self) -> bool:
        """Returns whether more may wait for this process."""
        self.record.refresh_from_db()
        progress = shards.settled_progress(self.record.recommender_id, self.damaged)
        step = next_step(progress.pk, Cursor.of(progress))
        if step.is_all and not step.spans:
            unchanged = progress_rows(progress.pk).filter(version=progress.version)
            unchanged.update(**step.after.fields())
            self.record.finish()
            return False
        if self.workers > 1 and step.spans:
            shards.hand_out(self.record, progress, step, self.workers)
            return False
        end = self.done + (1 - self.done) / (1 + step.following)
        self._apply(progress, step, part_of(self.on_progress, self.done, end))
        self.done = end
        return not step.is_all

    def _apply(self, progress: Progress, step: Step, on_progress: OnProgress) -> None:
        record = self.record
        # Read.
        reader = Reader(progress, record.recommender.organic)
        reading = reader.read(step, part_of(on_progress, 0, 0.5))
        # Plan.
        planned = plan(record, reading, progress)
        # Learn.
        learning = Learning(progress.pk, planned.lesson)
        with (
            learning.learned(part_of(on_progress, 0.5, 0.9)),
            # Commit.
            advance(progress, **step.after.fields()),
        ):
            reader.store_totals(self._erased(reader))
            planned.store(progress.pk)
            learning.store(record)
            if planned.sightings.size:  # No list or trend changes without them.
                Progress.objects.touch(progress.pk)
            learning.add_to(record)
            if step.is_all:
                record.finish()
            else:
                record.save_unfinished()
        self.damaged.update(learning.damaged)

    def _erased(self, reader: Reader) -> set[str]:
        """A run starts again without erased visitors, but only once, or they could starve it."""
        erased = reader.erased_visitors()
        if erased and not self.restarted_for_erasure:
            self.restarted_for_erasure = True
            raise Overtaken
        return erased


@contextmanager
def turn_to_run(recommender: str) -> Iterator[bool]:
    """False while another scheduled run of this recommender is under way on this machine.

    It is a lock on a file, which ends with its process, so a killed run never holds up the next.
    Runs are correct without it, so where the file cannot be locked they all go ahead.
    """
    tenant = Recommender.objects.values_list(database.tenant(), flat=True).first() or ""
    subject = [*database.address(), tenant, recommender]
    name = blake2b(repr(subject).encode(), digest_size=8).hexdigest()
    with ExitStack() as stack:
        try:
            file = stack.enter_context((Path(gettempdir()) / f"recency-{name}.lock").open("ab"))
            free = not locks.LOCK_EX or locks.lock(file, locks.LOCK_EX | locks.LOCK_NB)
        except OSError:
            free = True
        yield free
