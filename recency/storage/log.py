"""Reading the event log into arrays."""

from collections.abc import Iterable, Iterator, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
from django.db.models import Case, F, Q, QuerySet, TextField, Value, When
from django.db.models.functions import Cast, Coalesce

from recency.core import clock
from recency.core.errors import RecencyError
from recency.core.learning.orders import Lines
from recency.core.log.bulk_keys import BulkKeys
from recency.core.log.events import NONE, Events, long_hash, within_reach
from recency.core.log.shown import UNKNOWN, parse_shelves
from recency.core.values import Flags, Ints, Kind, Longs, OnProgress, ignore_progress, order_name
from recency.models import Event
from recency.storage import database
from recency.storage.columns import Columns, read_columns
from recency.storage.cursor import EARLIEST, LATEST, Cursor, Span
from recency.storage.events import all_events, owned_by, rows_among, top_id, windows
from recency.storage.pipeline import pipelined
from recency.storage.steps import Step
from recency.storage.teaching import CHOSEN, TEACHING

_KINDS = 2**16
_VISITORS_AT_ONCE = 500

_AHEAD = 8
"""Windows that are fetched ahead: many, as a process spends its first loading the compiled code."""

ORDER_REACH = clock.DAY
"""The lines of an order may be logged so far apart, and still be paired across runs."""

_PURCHASE = Q(kind=Kind.PURCHASE)
_FIELDS = "at", "visitor", "order_key", "item"


class Shelves(NamedTuple):
    """The first three have a place for each event."""

    placement: Ints
    """A place in ``placements``, or NONE."""
    start: Longs
    length: Longs
    """Where in ``shown`` its shelf lies. The length may be ``UNKNOWN``."""
    placements: list[str]
    shown: Ints

    @classmethod
    def of(cls, ids: Longs, columns: Columns | None, items: BulkKeys) -> "Shelves":
        """For the events with these sorted ``ids``, from what ``fetch_shelves`` gave."""
        placement = np.full(len(ids), NONE, np.int32)
        start, length = np.zeros(len(ids), np.int64), np.full(len(ids), UNKNOWN)
        if columns is None:
            return cls(placement, start, length, [], placement[:0])
        [found], [joined_placements, joined_shelves] = columns
        # Events may have committed since ``ids`` were read.
        places = np.minimum(np.searchsorted(ids, found), len(ids) - 1)
        ours, names = ids[places] == found, BulkKeys()
        lengths, shown = parse_shelves(joined_shelves, items)
        filled, places = np.maximum(lengths, 0), places[ours]
        placement[places] = names.encode_joined(joined_placements)[ours]
        start[places], length[places] = (np.cumsum(filled) - filled)[ours], lengths[ours]
        return cls(placement, start, length, names.names, shown)

    def take(self, which: Flags | Longs) -> "Shelves":
        columns = self.placement[which], self.start[which], self.length[which]
        return Shelves(*columns, self.placements, self.shown)

    def items(self) -> Ints:
        """All that these events showed."""
        lengths = np.maximum(self.length, 0)
        shifts = np.repeat(self.start - (np.cumsum(lengths) - lengths), lengths)
        return np.asarray(self.shown[np.arange(len(shifts)) + shifts])


class Window(NamedTuple):
    """Events as they were read, in order of id."""

    ids: Longs
    events: Events
    position: Longs
    """0 for all but the clicks on our own shelves."""
    teaches: Flags
    """False for impressions, for what a guard has marked, and for lines that were given away."""
    shelves: Shelves | None = None
    """Only for the events that ``Log.of_step`` gives."""

    @classmethod
    def join(cls, parts: Sequence["Window"]) -> "Window":
        none = np.zeros(0, np.int64)
        return cls(
            np.concatenate([none, *(part.ids for part in parts)]),
            Events.join([part.events for part in parts]),
            np.concatenate([none, *(part.position for part in parts)]),
            np.concatenate([none > 0, *(part.teaches for part in parts)]),
        )

    def take(self, which: Flags | Longs) -> "Window":
        if which.dtype == np.bool_ and which.all():
            return self
        shelves = self.shelves and self.shelves.take(which)
        ids, events = self.ids[which], self.events.take(which)
        return Window(ids, events, self.position[which], self.teaches[which], shelves)


class Log:
    """One recommender's events, with the keys that their codes stand for."""

    def __init__(self, recommender_id: int) -> None:
        self.recommender_id = recommender_id
        self.items = BulkKeys()
        self.visitors = BulkKeys()

    def of_step(self, step: Step, on_progress: OnProgress = ignore_progress) -> Iterator[Window]:
        """A step's events, impressions too."""
        fetched = map(self._fetch_with_shelves, map(self._in_span, step.spans))
        return _held(step, pipelined(self._window_with_shelves, fetched, _AHEAD), on_progress)

    def teaching_of_step(self, step: Step, on_progress: OnProgress) -> Iterator[Window]:
        """A step's events that teach."""
        parts = (self._in_span(span).filter(TEACHING) for span in step.spans)
        return _held(step, pipelined(self._window, map(self._fetch, parts), _AHEAD), on_progress)

    def newest_first(self, cursor: Cursor | None = None) -> Iterator[Window]:
        """All stored events that teach, or those that ``cursor`` has passed."""
        spans = list(windows(0, cursor.top if cursor else top_id()))[::-1]
        parts = (self._teaching().filter(pk__range=span) for span in spans)
        for window in pipelined(self._window, map(self._fetch, parts), _AHEAD):
            yield window.take(cursor.applied(window.ids, window.events.at)) if cursor else window

    def whole(self) -> Events:
        """The events of ``newest_first``, in order of time."""
        return Events.join([window.events for window in self.newest_first()][::-1]).in_order()

    def latest(self, count: int) -> Events:
        own = all_events().filter(TEACHING, recommender_id=self.recommender_id)
        return self._window(self._fetch(own.order_by("-at", "-pk")[:count])).events.in_order()

    def around(self, events: Events, cursor: Cursor, reach: int) -> Window:
        """The applied events that are within reach of one of ``events`` by the same visitor."""
        known = events.take(events.visitor != NONE)
        parts = map(self._fetch, self.near(known.visitor, known.at, reach))
        found = Window.join(list(map(self._window, parts)))
        found = found.take(cursor.applied(found.ids, found.events.at))
        at, visitor, *_ = found.events
        return found.take(within_reach(visitor, at, known.visitor, known.at, reach))

    def near(self, visitors: Ints, times: Longs, reach: int) -> Iterator[QuerySet[Event]]:
        """Queries that find each visitor's events within reach of their times, and some more."""
        codes, places = np.unique(visitors, return_inverse=True)
        firsts, lasts = np.full(len(codes), LATEST), np.full(len(codes), EARLIEST)
        np.minimum.at(firsts, places, times)
        np.maximum.at(lasts, places, times)
        # Visitors who came at about the same time are asked for together.
        for group in database.chunks(np.argsort(firsts), _VISITORS_AT_ONCE):
            names = ["" if code == NONE else self.visitors.names[code] for code in codes[group]]
            span = int(firsts[group[0]]) - reach, int(lasts[group].max()) + reach
            yield self._teaching().filter(visitor__in=names, at__range=span)

    def _in_span(self, span: Span) -> QuerySet[Event]:
        rows = owned_by(self.recommender_id).filter(pk__range=span[:2])
        return rows if span == Span(*span[:2]) else rows.filter(at__range=span[2:])

    def _teaching(self) -> QuerySet[Event]:
        return owned_by(self.recommender_id).filter(TEACHING)

    def _fetch_with_shelves(self, rows: QuerySet[Event]) -> tuple[Columns | None, Columns | None]:
        if (columns := self._fetch(rows)) is None:
            return None, None
        place = abs(columns[0][-1])
        on_shelves = (place == Kind.IMPRESSION) | (place >= _KINDS)
        return columns, fetch_shelves(rows) if on_shelves.any() else None

    def _window_with_shelves(self, fetched: tuple[Columns | None, Columns | None]) -> Window:
        events, shelves = fetched
        window = self._window(events)
        return window._replace(shelves=Shelves.of(window.ids, shelves, self.items))

    def _fetch(self, rows: QuerySet[Event]) -> Columns | None:
        # Two small numbers and the mark go as one, since each column costs as much as any other.
        sign = Case(When(CHOSEN, then=1), default=-1)
        rows = rows.annotate(place=(Coalesce("position", 0) * _KINDS + F("kind")) * sign)
        return read_columns(rows, ["id", "at", "place"], ["item", "anchor", "visitor"])

    def _window(self, columns: Columns | None) -> Window:
        if columns is None:
            return Window.join([])
        (ids, at, place), (items, anchors, visitors) = columns
        position, kind = np.divmod(abs(place), _KINDS)
        events = Events(
            at,
            self.visitors.encode_joined(visitors),
            self.items.encode_joined(items),
            kind.astype(np.int8),
            self.items.encode_joined(anchors),
        )
        if any(len(column) != len(ids) for column in events):
            raise RecencyError(f"One of the events {ids.min()} to {ids.max()} has a NUL in a key.")
        teaches = (place > 0) & (kind != Kind.IMPRESSION)
        return Window(ids, events, position, teaches).take(np.argsort(ids, kind="stable"))


def _held(step: Step, windows: Iterator[Window], on_progress: OnProgress) -> Iterator[Window]:
    for done, window in enumerate(windows, 1):
        yield window.take(step.holds(window.ids, window.events.at))
        on_progress(done / len(step.spans))


def fetch_shelves(events: QuerySet[Event]) -> Columns | None:
    described = events.filter(Q(shown__isnull=False) | ~Q(placement=""))
    shelf = Coalesce(Cast("shown", TextField()), Value("null", TextField()))
    return read_columns(described.annotate(shelf=shelf), ["id"], ["placement", "shelf"])


def lines_of(window: Window, log: Log) -> Lines:
    ids = window.ids[window.teaches & (window.events.kind == Kind.PURCHASE)]
    return _lines(rows_among(ids, _PURCHASE, *_FIELDS), log, fresh=True)


def earlier_lines(new: Lines, purchases: Events, cursor: Cursor, log: Log) -> Lines:
    """The applied lines of the orders that go on in ``new``, looked for among those buyers'."""
    rows = [
        row
        for near in log.near(purchases.visitor, purchases.at, ORDER_REACH)
        for row in database.fetch(near.filter(_PURCHASE).values_list("id", *_FIELDS))
    ]
    ids, times = (np.array([row[n] for row in rows], np.int64) for n in range(2))
    applied = np.flatnonzero(cursor.applied(ids, times))
    old = _lines((rows[n][1:] for n in applied), log, fresh=False)
    return old.take(within_reach(old.order, old.at, new.order, new.at, ORDER_REACH))


def _lines(rows: Iterable[database.Row], log: Log, *, fresh: bool) -> Lines:
    number = cache(long_hash)
    lines = [
        (at, number(order_name(order, visitor, at)), item)
        for at, visitor, order, item in rows
        if item and (order or visitor)
    ]
    at, order = (np.array([line[n] for line in lines], np.int64) for n in range(2))
    return Lines(at, order, log.items.encode([line[2] for line in lines]), np.full(len(at), fresh))
