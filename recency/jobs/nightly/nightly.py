"""What is done once a day: refit the baseline and the blend, mend lists, remove old events."""

import logging
from collections.abc import Callable

from recency.jobs.nightly.blend import prepare_second_step, refit_weights
from recency.jobs.nightly.bootstrap import bootstrap
from recency.jobs.nightly.retention import expire_events
from recency.jobs.nightly.words import prepare_words
from recency.jobs.run.rebuild import repair
from recency.models import Recommender
from recency.models.progress import SUPPLIED
from recency.models.recommender import DEFAULT
from recency.storage.commits import progress_of
from recency.storage.lists import damaged_anchors

logger = logging.getLogger("recency")


def nightly(*, recommender: str = DEFAULT) -> list[str]:
    """Returns a line about each step. One that fails is raised after the others are done."""
    row = Recommender.objects.named(recommender)
    steps: list[Callable[[Recommender], str]] = [_baseline, _mend]
    if row.tuning.adaptive:
        steps += [_second_step, refit_weights]
    lines, failures = [], []
    for step in (*steps, _retention):
        try:
            lines.append(step(row))
        except Exception as error:
            failures.append(error)
    for later in failures[1:]:
        logger.error("Another step of the nightly job failed.", exc_info=later)
    if failures:
        raise failures[0]
    return [line for line in lines if line]


def _baseline(row: Recommender) -> str:
    if progress_of(row.pk).baseline_source == SUPPLIED:
        prepare_words(row.pk)
        return "The baseline was supplied, and stays."
    refit = bootstrap(recommender=row.name)
    return f"The baseline has {refit.lists_changed:,} lists. {refit.note}".strip()


def _mend(row: Recommender) -> str:
    damaged = list(damaged_anchors(row.pk))
    return repair(row, damaged).note if damaged else ""


def _second_step(row: Recommender) -> str:
    return f"The second step has {prepare_second_step(row.pk):,} lists."


def _retention(row: Recommender) -> str:
    return f"Removed {expire_events(recommender=row.name):,} old events."
