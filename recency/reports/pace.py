"""Measuring the shop, so that a tuning can be put into days."""

from contextlib import suppress
from math import log
from statistics import fmean

import numpy as np

from recency.core.clock import DAY
from recency.core.learning.decay import Pace
from recency.core.learning.traffic import WINDOW_DAYS, Traffic
from recency.core.lists.packing import DamagedListError, unpack
from recency.core.lists.update import bottom_alpha, max_entropy_alpha
from recency.models import AnchorList, Run
from recency.storage.commits import progress_of

_LISTS = 300
_RUNS = 84  # A day's at the least, because frequent runs are folded into a row for each hour.


def pace_of(recommender_id: int) -> Pace | None:
    """None until a run has applied clicks."""
    traffic = Traffic.from_json(progress_of(recommender_id).traffic)
    rate = traffic.rates().click
    sample = []
    rows = AnchorList.objects.filter(recommender=recommender_id).order_by("anchor")
    for data in rows.values_list("packed", flat=True)[:_LISTS]:
        with suppress(DamagedListError):
            sample.append(unpack(data))
    sample = [one for one in sample if one.clicked_at > traffic.last - WINDOW_DAYS * DAY] or sample
    if not (rate and sample):
        return None
    runs = Run.objects.filter(recommender=recommender_id, kind=Run.Kind.RUN, clicks__gt=0)
    counts = runs.filter(status=Run.Status.DONE).values_list("clicks", "newcomers", "weight")
    clicks, newcomers, weight = np.sum(list(counts[:_RUNS]) or [(1, 0, 1)], axis=0).tolist()
    lists = [np.frombuffer(one.probabilities, "<f8") for one in sample]
    return Pace(
        click_rate=rate,
        newcomer_share=newcomers / clicks,
        weight_per_click=weight / clicks,
        max_entropy_loss=fmean(-log(max_entropy_alpha(p, len(p), len(p))) for p in lists),
        bottom_loss=fmean(-log(bottom_alpha(p, len(p))) for p in lists),
        evidence=fmean(one.evidence for one in sample),
        surprise=fmean(one.surprise for one in sample),
    )
