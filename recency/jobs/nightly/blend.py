"""What the blend needs each night: the second step, and weights that suit the shop."""

from functools import partial

import numpy as np
from django.utils import timezone

from recency.core.evaluation.training import EVENTS, LEAST_MOVES, Refit, refit
from recency.core.lists.packing import PackedList
from recency.core.lists.table import Lists
from recency.core.log.bulk_keys import BulkKeys
from recency.core.ranking.second_step import WAYS, second_steps
from recency.jobs.replaying import interval_of
from recency.models import AnchorList, BlendFit, NightlyList, Progress, Recommender
from recency.storage import database
from recency.storage.list_arrays import to_lists
from recency.storage.lists import NO_LIST, read_packed, stored_anchors
from recency.storage.log import Log
from recency.storage.nightly_lists import read_words, replace_lists
from recency.storage.weights import read_weights

_AT_ONCE = 5000


def prepare_second_step(recommender_id: int) -> int:
    """Returns the number of lists that it has made."""
    anchors = stored_anchors(recommender_id, AnchorList)
    keys, heads, evidence = BulkKeys(anchors), [], []
    for some in database.chunks(anchors, _AT_ONCE):
        found = read_packed(AnchorList, recommender_id, some)
        packed = [PackedList._make(found.get(anchor) or NO_LIST) for anchor in some]
        heads.append(to_lists(packed, keys).take(np.arange(len(some)), WAYS))
        evidence += [one.evidence for one in packed]
    lists = Lists.empty(len(keys.names), WAYS)
    for number, (items, p, length) in enumerate(heads):
        rows, width = slice(number * _AT_ONCE, number * _AT_ONCE + len(length)), items.shape[1]
        lists.items[rows, :width], lists.p[rows, :width], lists.length[rows] = items, p, length
    heads.clear()
    blocks = second_steps(lists, np.pad(np.array(evidence), (0, len(keys.names) - len(anchors))))
    return replace_lists(recommender_id, NightlyList.Kind.SECOND_STEP.value, blocks, keys)


def refit_weights(recommender: Recommender) -> str:
    """Returns what came of it. Nothing is stored until the fit is over."""
    log, pk = Log(recommender.pk), recommender.pk
    events, words = log.latest(EVENTS), partial(read_words, pk)
    fit = refit(events, log.items, recommender.tuning, interval_of(pk), read_weights(pk), words)
    now, note = timezone.now(), _in_words(fit)
    values: dict[str, object] = {"checked_at": now, "note": note}
    with database.atomic():
        if fit.adopted:
            values |= {"weights": fit.weights.to_json(), "adopted_at": now}
            Progress.objects.touch(pk)
        BlendFit.objects.update_or_create(pk=pk, defaults=values)
    return note


def _in_words(fit: Refit) -> str:
    if fit.old is None or fit.new is None:
        return f"The blend keeps its weights: a fit needs {LEAST_MOVES} recent moves to learn from."
    verdict = "has new weights" if fit.adopted else "keeps its weights"
    return (
        f"The blend {verdict}. Fitted on {fit.moves:,} moves and tried on the latest of them, the "
        f"new ones have a hit rate of {fit.new[0]:.3f} and an MRR of {fit.new[1]:.3f}, against "
        f"{fit.old[0]:.3f} and {fit.old[1]:.3f}."
    )
