"""What the rankings need each night: the second step, and weights that suit the shop."""

from functools import partial

import numpy as np
from django.db.models import Count
from django.utils import timezone

from recency.core import clock
from recency.core.evaluation import next_orders
from recency.core.evaluation.training import EVENTS, refit, refit_for_strangers
from recency.core.lists.packing import PackedList
from recency.core.lists.table import Lists
from recency.core.log.bulk_keys import BulkKeys
from recency.core.log.events import Events, Keys
from recency.core.ranking.customers import BUY_AGAIN, FOR_YOU
from recency.core.ranking.fitting import LEAST_CHOICES, Refit
from recency.core.ranking.neighbours import WAYS, second_steps
from recency.core.ranking.strangers import corrections, count_first_views, visit_starts
from recency.core.ranking.trends import FADINGS, SLOW
from recency.core.values import Floats, Kind
from recency.jobs.replaying import interval_of, orders_of_ledger
from recency.models import AnchorList, BlendFit, NightlyList, Progress, Recommender
from recency.models.placements import listing_names
from recency.storage import database
from recency.storage.events import all_events
from recency.storage.list_arrays import to_lists
from recency.storage.lists import NO_LIST, read_packed, stored_anchors
from recency.storage.log import Log
from recency.storage.nightly_lists import read_words, replace_lists
from recency.storage.weights import (
    read_customer_weights,
    read_stranger_weights,
    read_weights,
    write_customer_fit,
    write_stranger_fit,
)

_AT_ONCE = 5000

_TOO_FEW_MOVES = (
    "Your shelves learn from every visit and order. Their ranking is also adjusted to your shop "
    f"once shoppers have gone from one product to another at least {2 * LEAST_CHOICES:,} times."
)
"""A fit takes its examples from the later half of the moves."""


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
    now, note = timezone.now(), _in_words(fit, "“You may also like”") or _TOO_FEW_MOVES
    values: dict[str, object] = {"checked_at": now, "note": note}
    with database.atomic():
        if fit.adopted:
            values |= {"weights": fit.weights.to_json(), "adopted_at": now}
            Progress.objects.touch(pk)
        BlendFit.objects.update_or_create(pk=pk, defaults=values)
    return note


def refit_strangers(recommender: Recommender) -> str:
    """Counts the first views, and fits how they and the trends order a stranger's products."""
    log, pk = Log(recommender.pk), recommender.pk
    events = log.latest(EVENTS)
    events, size = events.take(events.at <= clock.now()), len(log.items.names)
    fit = refit_for_strangers(events, size, interval_of(pk), read_stranger_weights(pk))
    first_views = count_first_views(visit_starts(events), size)
    corrected = _corrections(recommender, events, log.items)
    write_stranger_fit(pk, first_views, corrected, log.items, fit.weights if fit.adopted else None)
    return _in_words(fit, "The order of products for new visitors")


def _corrections(recommender: Recommender, events: Events, keys: Keys) -> Floats:
    """So that a listing's first rows do not stay first merely because they are seen most."""
    slow = FADINGS[SLOW]  # The clicks are those that weigh most in that trend.
    latest = events.at[-int(slow.events) :]
    since = max(int(latest[0]), int(latest[-1] - slow.days * clock.DAY)) if events.size else 0
    clicks = all_events().filter(recommender=recommender.pk, at__gte=since, position__gt=0)
    clicks = clicks.filter(placement__in=listing_names(recommender.pk))
    counted = clicks.values_list("item", "position").annotate(Count("pk")).order_by()
    rows = [(keys[item], *rest) for item, *rest in counted if item in keys]
    viewed = events.item[(events.kind == Kind.VIEW) & (events.at >= since)]
    items, positions, times = np.array(rows, np.int64).reshape(-1, 3).T
    return corrections(items, positions, times, np.bincount(viewed, minlength=len(keys.names)))


def refit_customers(recommender: Recommender) -> str:
    """Sums up the ledger's orders by product, and fits the weights of the customers' shelves."""
    orders, keys = orders_of_ledger(recommender.pk)
    fits = next_orders.refit(orders, orders.end, read_customer_weights(recommender.pk))
    adopted = {shelf: fit.weights for shelf, fit in fits.items() if fit.adopted}
    write_customer_fit(recommender.pk, orders.table(orders.end), keys, adopted)
    titles = {BUY_AGAIN: "“Buy again”", FOR_YOU: "“For you”"}
    return " ".join(filter(None, (_in_words(fit, titles[shelf]) for shelf, fit in fits.items())))


def _in_words(fit: Refit, subject: str) -> str:
    """Empty where there was too little to fit on."""
    if fit.old is None or fit.new is None:
        return ""
    verdict = "was adjusted to your shop" if fit.adopted else "stays as it is"
    return (
        f"{subject} {verdict}: in a trial, the new ranking had the shopper's choice in its first "
        f"ten {fit.new[0]:.1%} of the time, and the one before {fit.old[0]:.1%}."
    )
