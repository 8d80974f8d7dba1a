"""What is done once a day: refit the baseline, mend damaged lists, remove old events."""

from recency.core.errors import RecencyError
from recency.jobs.nightly.bootstrap import bootstrap
from recency.jobs.nightly.retention import expire_events
from recency.jobs.run.rebuild import repair
from recency.models import Recommender
from recency.models.progress import SUPPLIED
from recency.models.recommender import DEFAULT
from recency.storage.commits import progress_of
from recency.storage.lists import damaged_anchors


def nightly(*, recommender: str = DEFAULT) -> list[str]:
    """Returns a line about each step. A refused refit is raised after the other steps are done."""
    row = Recommender.objects.named(recommender)
    lines, refusal = [], None
    if progress_of(row.pk).baseline_source == SUPPLIED:
        lines.append("The baseline was supplied, and stays.")
    else:
        try:
            refit = bootstrap(recommender=recommender)
            lines.append(f"The baseline has {refit.lists_changed:,} lists.")
        except RecencyError as error:
            refusal = error
    if damaged := list(damaged_anchors(row.pk)):
        lines.append(repair(row, damaged).note)
    lines.append(f"Removed {expire_events(recommender=recommender):,} old events.")
    if refusal:
        raise refusal
    return lines
