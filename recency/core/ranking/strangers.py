"""The order of products for a shopper of whom nothing is known.

It starts from what sells. But a news site's readers come for what is read this minute, and a steady
shop's for what visits always begin with. So the blend's scorer weighs sales, the two trends and the
first views, as the shop's log says.
"""

import numpy as np

from recency.core.clock import DAY, VISIT_GAP
from recency.core.log.events import NONE, Events
from recency.core.ranking import signals
from recency.core.ranking.trends import FADINGS, FAST, SALES, SLOW, Trends
from recency.core.ranking.weights import Weights
from recency.core.values import Floats, Kind, Longs

SIGNALS = {
    "fast_trend": signals.FLOORS[signals.FAST_TREND],
    "slow_trend": signals.FLOORS[signals.SLOW_TREND],
    "first_views": 1.0,
    "sales": 1.0,
}
"""Each with its floor, as in ``signals.Signal``."""

FOR_STRANGERS = len(FADINGS)
"""Stands for this order wherever a trend is asked for by its number."""

LEAST_WEIGHT = 1e-6
"""No signal counts against a product, and each at least breaks ties."""

STARTING_WEIGHTS = Weights.plain(SIGNALS, sales=1, fast_trend=0.1, slow_trend=LEAST_WEIGHT)
"""The fast trend orders what sells alike, and all that has not sold."""

FIT_FROM = Weights.plain(SIGNALS, fast_trend=1)
"""A young log cannot tell the counts of views apart, and a fit then stays near its start. If that
were the slow counts, a listing's first rows would stay first, and later fits would confirm it."""

SLOW_VIEWS = slice(1, 3)
"""The signals that ``corrections`` apply to."""

_HALF_LIFE = 14 * DAY
_DOUBT = 5
"""So many plain views are added to each product's, lest one click far down lift it to the top."""


def counts_of(trends: Trends, first_views: Floats) -> Floats:
    """By item and signal. ``first_views`` may go on to codes that the trends lack."""
    counts = np.zeros((len(first_views), len(SIGNALS)))
    counts[: trends.counts.shape[1], [0, 1, 3]] = trends.counts[[FAST, SLOW, SALES]].T
    counts[:, 2] = first_views
    return counts


def inputs_of(counts: Floats) -> Floats:
    return np.asarray(np.log1p(counts / np.array(list(SIGNALS.values()))))


def visit_starts(events: Events) -> Events:
    """The first event of each visit. ``events`` are in order of time."""
    order = np.argsort(events.visitor, kind="stable")
    visitor, at = events.visitor[order], events.at[order]
    begins = (np.diff(visitor, prepend=NONE) != 0) | (np.diff(at, prepend=0) > VISIT_GAP)
    return events.take(np.sort(order[begins & (visitor != NONE)]))


def count_first_views(starts: Events, size: int) -> Floats:
    """For each item's code, the visits that began with it, fading up to the latest of them.

    Clicks on our own shelves are left out, or what is shown first would stay first.
    """
    starts = starts.take(starts.kind != Kind.CLICK)
    weights = np.exp2((starts.at - starts.at.max(initial=0)) / _HALF_LIFE)
    return np.asarray(np.bincount(starts.item, weights, size), float)


def corrections(items: Longs, positions: Longs, clicks: Longs, views: Longs) -> Floats:
    """For each item's code, what its views are worth, given where listings showed it.

    ``clicks`` counts those on an item at a position. Attention is taken to fall with the root of
    the position, so a click at 16 says as much as four at the top, and the average click one.
    It is for the slow counts alone. The fast trend follows today's positions, and would overshoot.
    """
    worth = np.sqrt(positions) * clicks
    worth *= clicks.sum() / max(worth.sum(), 1)
    clicked = np.bincount(items, clicks, len(views))
    gained = np.bincount(items, worth, len(views)) - clicked
    return np.asarray(1 + gained / (np.maximum(views, clicked) + _DOUBT))
