"""Learners and events from plain Python values."""

import numpy as np

from recency.core.clock import SECOND
from recency.core.learning.plan import moves_of
from recency.core.learning.ranker import Ranker
from recency.core.lists.table import Lists
from recency.core.lists.tuning import Tuning
from recency.core.log.events import Events, Keys
from recency.core.values import EventBatch, Kind


def fixed(alpha=0.9, **options):
    return Tuning(**{"alpha_rule": "fixed", "alpha": alpha, "organic": False, **options})


def events_of(rows, keys):
    """Rows are (seconds, visitor, item, kind, anchor)."""
    at, visitor, item, kind, anchor = zip(*rows, strict=True) if rows else [()] * 5
    batch = EventBatch(
        at=[round(seconds * SECOND) for seconds in at],
        visitor=visitor,
        item=item,
        kind=[Kind[name.upper()] for name in kind],
        anchor=anchor,
    )
    return Events.encode(batch, keys, Keys())


def click_rows(clicks, start=0):
    return [(start + n, "", item, "click", anchor) for n, (anchor, item) in enumerate(clicks)]


def learned(tuning, *runs, baseline=None, served=True):
    """The lists after the given runs of rows, as dictionaries in rank order."""
    keys = Keys()
    triples = [(keys[a], keys[b], s) for a, p in (baseline or {}).items() for b, s in p.items()]
    batches = [events_of(rows, keys) for rows in runs]
    ranker = Ranker(keys, tuning)
    if triples:
        ranker.baseline = Lists.from_similarities(
            *map(np.array, zip(*triples, strict=True)), ranker.size
        )
    for events in batches:
        ranker.learn(events, moves_of(events, tuning))
    served = ranker.lists_of(np.arange(ranker.size)) if served else ranker.table.lists
    return {
        name: dict(
            zip(keys.decode(served.items[row, :length]), served.p[row, :length], strict=True)
        )
        for row, (name, length) in enumerate(zip(keys.names, served.length, strict=True))
        if length
    }
