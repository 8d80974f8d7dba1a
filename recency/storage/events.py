"""Queries on the event log."""

from collections.abc import Iterable, Iterator
from itertools import compress
from typing import NamedTuple

import numpy as np
from django.db.models import F, Max, Min, Q, QuerySet, TextField
from django.db.models.functions import Cast

from recency.core.values import EventBatch, Longs
from recency.models import Event
from recency.storage import database
from recency.storage.columns import read_columns
from recency.storage.cursor import Cursor

COLUMNS = EventBatch._fields

_WINDOW = 50_000


def all_events() -> QuerySet[Event]:
    return Event.objects.using(database.alias())


def top_id() -> int:
    return all_events().aggregate(top=Max("pk"))["top"] or 0


def owned_by(recommender_id: int) -> QuerySet[Event]:
    """For queries that another index serves: the sum hides the recommender's from the planner."""
    return all_events().alias(owner=F("recommender_id") + 0).filter(Q(owner=recommender_id))


def windows(first: int, last: int) -> Iterator[tuple[int, int]]:
    """Consecutive spans of ids from ``first`` to ``last``, each with a bounded number of rows."""
    while first <= last:
        end = last
        if last - first >= _WINDOW:
            start = all_events().filter(pk__gte=first).aggregate(start=Min("pk"))["start"]
            end = min(last, (start or last) + _WINDOW - 1)
        yield first, end
        first = end + 1


def rows_among(ids: Longs, which: Q, *fields: str) -> list[database.Row]:
    """More about some events of one window, and nothing of those that have committed since."""
    if not len(ids):
        return []
    rows, wanted = _spanning(ids).filter(which).values_list("pk", *fields), set(ids.tolist())
    return [row[1:] for row in database.fetch(rows) if row[0] in wanted]


class Shelves(NamedTuple):
    """What some impressions showed, each as JSON."""

    ids: Longs
    shown: list[bytes]

    def among(self, ids: Longs) -> Iterable[bytes]:
        return compress(self.shown, np.isin(self.ids, ids).tolist())


def shelves_of(ids: Longs) -> Shelves:
    """For some impressions of one window, and any others that lie between them."""
    if len(ids):
        rows = _spanning(ids).filter(shown__isnull=False).annotate(shelf=Cast("shown", TextField()))
        if columns := read_columns(rows, ["id"], ["shelf"]):
            [found], [shelves] = columns
            return Shelves(found, shelves.split(b"\0"))
    return Shelves(ids[:0], [])


def _spanning(ids: Longs) -> QuerySet[Event]:
    return all_events().filter(pk__range=(int(ids.min()), int(ids.max())))


def count_waiting(recommender_id: int, cursor: Cursor, limit: int) -> int:
    own = owned_by(recommender_id)
    count = 0
    for span in windows(cursor.last_id + 1, top_id()):
        if (count := count + own.filter(pk__range=span).count()) >= limit:
            return limit
    for gaps in database.chunks(cursor.gaps, 200):
        within = Q(*(("pk__range", (first, last)) for first, last, _ in gaps), _connector=Q.OR)
        count += own.filter(within)[:limit].count()
    return min(count, limit)
