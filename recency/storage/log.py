"""Reading the event log into arrays."""

from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np
from django.db.models import F, QuerySet
from django.db.models.functions import Coalesce

from recency.core import clock
from recency.core.errors import RecencyError
from recency.core.log.bulk_keys import BulkKeys
from recency.core.log.events import NONE, Events
from recency.core.values import Kind, Longs, OnProgress, ignore_progress
from recency.models import Event
from recency.storage import database
from recency.storage.columns import Columns, read_columns
from recency.storage.cursor import GAP_LIFE, Cursor, Gap, missing
from recency.storage.events import all_events, owned_by, top_id, windows
from recency.storage.pipeline import pipelined

_KINDS = 2**16


class Window(NamedTuple):
    """Events as they were read, in order of id."""

    ids: Longs
    events: Events
    position: Longs
    """0 for all but the clicks on our own shelves."""


class Log:
    """One recommender's events, with the keys that their codes stand for."""

    def __init__(self, recommender_id: int, *, with_visitors: bool = True) -> None:
        self.recommender_id = recommender_id
        self.items = BulkKeys()
        self.visitors = BulkKeys()
        self._keys = ["item", "anchor", "visitor"] if with_visitors else ["item", "anchor"]

    def pending(
        self, cursor: Cursor, on_window: Callable[[Window], None], on_progress: OnProgress
    ) -> tuple[Events, Cursor, int]:
        """The unapplied events in order, the cursor past them, and their count with impressions."""
        top, now = max(top_id(), cursor.last_id), clock.now()
        parts: list[Events] = []
        gaps: list[Gap] = []
        count = 0
        spans = [
            (*span, since) for *ends, since in cursor.unapplied(top, now) for span in windows(*ends)
        ]
        own = owned_by(self.recommender_id)
        read = self._read_each(own.filter(pk__range=span[:2]) for span in spans)
        for (first, last, since), window in zip(spans, read, strict=True):
            on_window(window)
            ids, events, _ = window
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
        spans = list(windows(0, top))
        read = self._read_each(self._teaching().filter(pk__range=span) for span in spans)
        for (_, last), (ids, events, _) in zip(spans, read, strict=True):
            parts.append(events.take(cursor.applied(ids)) if cursor else events)
            on_progress(last / max(top, 1))
        return _in_order(parts)

    def latest(self, count: int) -> Events:
        own = all_events().filter(recommender_id=self.recommender_id).exclude(kind=Kind.IMPRESSION)
        return self._read(own.order_by("-at", "-pk")[:count]).events.in_order()

    def around(self, events: Events, cursor: Cursor, reach: int) -> Events:
        """The applied events of the same visitors that may be within reach of ``events``."""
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
            part_ids, part, _ = self._read(found.filter(pk__lte=cursor.last_id))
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

    def _read(self, rows: QuerySet[Event]) -> Window:
        return self._window(self._fetch(rows))

    def _read_each(self, parts: Iterable[QuerySet[Event]]) -> Iterator[Window]:
        # Far ahead, because a process spends its first window loading the compiled code.
        return pipelined(self._window, map(self._fetch, parts), ahead=8)

    def _fetch(self, rows: QuerySet[Event]) -> Columns | None:
        # One column fewer to fetch.
        rows = rows.annotate(place=Coalesce("position", 0) * _KINDS + F("kind"))
        return read_columns(rows, ["id", "at", "place"], self._keys)

    def _window(self, columns: Columns | None) -> Window:
        if columns is None:
            return Window(np.zeros(0, np.int64), Events.join([]), np.zeros(0, np.int64))
        (ids, at, place), (items, anchors, *visitors) = columns
        position, kind = np.divmod(place, _KINDS)
        events = Events(
            at,
            self.visitors.encode_joined(*visitors)
            if visitors
            else np.full(len(at), NONE, np.int32),
            self.items.encode_joined(items),
            kind.astype(np.int8),
            self.items.encode_joined(anchors),
        )
        if any(len(column) != len(ids) for column in events):
            raise RecencyError(f"One of the events {ids.min()} to {ids.max()} has a NUL in a key.")
        order = np.argsort(ids, kind="stable")
        return Window(ids[order], events.take(order), position[order])


def _in_order(parts: list[Events]) -> Events:
    events = Events.join(parts)
    parts.clear()
    return events.in_order()
