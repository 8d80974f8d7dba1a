"""Making the shelves forget events that were taken out of the log, as when an import is undone."""

from recency.jobs.nightly.blend import (
    prepare_second_step,
    refit_customers,
    refit_strangers,
    refit_weights,
)
from recency.jobs.nightly.bootstrap import bootstrap
from recency.jobs.run.rebuild import relearn
from recency.models import BaselineList, BlendFit, Recommender, ShelfFit
from recency.models.progress import FITTED
from recency.storage import database
from recency.storage.commits import progress_of, progress_rows


def forget_removed_events(recommender: Recommender) -> None:
    """Makes anew all that was learned or fitted from the log, with nothing of the old kept.

    What no night has made yet is not made here, and a baseline that was supplied stays.
    """
    pk = recommender.pk
    relearn(recommender)
    if progress_of(pk).baseline_source == FITTED:
        with database.atomic():
            progress_rows(pk).update(baseline_at=None, baseline_source="")
            BaselineList.objects.filter(recommender=pk).delete()
        bootstrap(recommender=recommender.name)
    if BlendFit.objects.filter(pk=pk).delete()[0]:
        prepare_second_step(pk)
        refit_weights(recommender)
    if ShelfFit.objects.filter(pk=pk).delete()[0]:
        refit_strangers(recommender)
        refit_customers(recommender)
