"""Reading the event log into arrays."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from django.db.models import F, Max, Min, Q, QuerySet

from recency.core import clock
from recency.core.events import NONE, Events, Keys
from recency.core.values import EventBatch, Kind, Longs, OnProgress, ignore_progress
from recency.models import Event
from recency.storage import database
from recency.storage.cursor import GAP_LIFE, Cursor, Gap, missing

COLUMNS = ("at", "visitor", "item", "kind", "anchor")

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


def count_waiting(recommender_id: int, cursor: Cursor, limit: int) -> int:
    own = owned_by(recommender_id)
    count = own.filter(pk__gt=cursor.last_id).order_by("pk")[:limit].count()
    for gaps in database.chunks(cursor.gaps, 200):
        within = Q(*(("pk__range", (first, last)) for first, last, _ in gaps), _connector=Q.OR)
        count += own.filter(within)[:limit].count()
    return min(count, limit)


class Log:
    """One recommender's events, with the keys that their codes stand for."""

    def __init__(self, recommender_id: int) -> None:
        self.recommender_id = recommender_id
        self.items = Keys()
        self.visitors = Keys()

    def pending(
        self, cursor: Cursor, on_progress: OnProgress = ignore_progress
    ) -> tuple[Events, Cursor, int]:
        """The unapplied events in order, the cursor past them, and their count with impressions."""
        top, now = max(top_id(), cursor.last_id), clock.now()
        parts: list[Events] = []
        gaps: list[Gap] = []
        count = 0
        for span_first, span_last, since in cursor.unapplied(top, now):
            for first, last in windows(span_first, span_last):
                ids, events = self._read(
                    owned_by(self.recommender_id).filter(pk__range=(first, last))
                )
                parts.append(events.take(events.kind != Kind.IMPRESSION))
                count += len(ids)
                if len(ids) <= last - first and now - since < GAP_LIFE:
                    gaps += missing(first, last, np.append(ids, self._others(first, last)), since)
                if last > cursor.last_id:
                    on_progress((last - cursor.last_id) / (top - cursor.last_id))
        return _in_order(parts), Cursor(top, gaps), count

    def whole(
        self, cursor: Cursor | None = None, on_progress: OnProgress = ignore_progress
    ) -> Events:
        """All stored events in order, or those that ``cursor`` has passed."""
        top = cursor.last_id if cursor else top_id()
        parts = []
        for first, last in windows(0, top):
            ids, events = self._read(self._teaching().filter(pk__range=(first, last)))
            parts.append(events.take(cursor.applied(ids)) if cursor else events)
            on_progress(last / max(top, 1))
        return _in_order(parts)

    def latest(self, count: int) -> Events:
        own = all_events().filter(recommender_id=self.recommender_id).exclude(kind=Kind.IMPRESSION)
        return self._read(own.order_by("-at", "-pk")[:count])[1].in_order()

    def around(self, events: Events, cursor: Cursor, reach: int) -> Events:
        """The applied events that share a visitor with ``events`` and may be within reach of one."""
        known = events.take(events.visitor != NONE)
        visitors, firsts = np.unique(known.visitor, return_index=True)
        lasts = np.zeros(len(self.visitors.names), np.int64)
        np.maximum.at(lasts, known.visitor, known.at)
        ids, parts = [np.zeros(0, np.int64)], []
        # Visitors who came at about the same time are asked for together.
        for places in database.chunks(np.argsort(firsts), 500):
            group = visitors[places]
            span = int(known.at[firsts[places[0]]]) - reach, int(lasts[group].max()) + reach
            found = self._teaching().filter(visitor__in=self.visitors.decode(group), at__range=span)
            part_ids, part = self._read(found.filter(pk__lte=cursor.last_id))
            ids.append(part_ids)
            parts.append(part)
        return Events.join(parts).take(cursor.applied(np.concatenate(ids)))

    def _teaching(self) -> QuerySet[Event]:
        return owned_by(self.recommender_id).exclude(kind=Kind.IMPRESSION)

    def _others(self, first: int, last: int) -> Longs:
        others = (
            all_events().filter(pk__range=(first, last)).exclude(recommender=self.recommender_id)
        )
        return np.array(database.fetch(others.values_list("pk")), np.int64).ravel()

    def _read(self, rows: QuerySet[Event]) -> tuple[Longs, Events]:
        """In order of id."""
        found = database.fetch(rows.values_list("pk", *COLUMNS))
        found.sort()
        columns: list[Any] = [[row[n] for row in found] for n in range(6)]
        batch = EventBatch(**dict(zip(COLUMNS, columns[1:], strict=True)))
        return np.array(columns[0], np.int64), Events.encode(batch, self.items, self.visitors)


def _in_order(parts: list[Events]) -> Events:
    events = Events.join(parts)
    parts.clear()
    return events.in_order()
