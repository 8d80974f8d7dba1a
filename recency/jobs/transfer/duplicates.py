"""Telling which events of a file the log has already."""

from array import array
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from django.db.models import Max, Min

from recency.core.clock import DAY
from recency.core.values import EventBatch, Flags, Longs
from recency.files.findings import Findings
from recency.files.lines import Lines, earlier_forms, events_of
from recency.jobs.transfer.paging import in_order_of_time
from recency.models import Event
from recency.storage import database
from recency.storage.database import Row
from recency.storage.events import COLUMNS, all_events, owned_by, top_id
from recency.tracking.purchases import veiled

_DENSE = 3
"""Up to this many stored events for each line, reading a span beats looking up each time in it."""

_SAME_ORDER = 31 * DAY
"""Two records of one order may differ this much in time, as when it was placed and when paid."""


class Comparison(NamedTuple):
    new: Flags
    misread: dict[int, tuple[int, str]]
    """The lines that an earlier import stored in another form, with that event's id and item."""


class Duplicates:
    """The log without one file's own events. Each of the others cancels one line of the file.

    So equal lines within a file are all kept, as two clicks in one second should be.
    """

    def __init__(self, recommender_id: int, file: Findings) -> None:
        self.recommender_id = recommender_id
        self.top = top_id()
        self.used = _IdSet()
        self.own = all_events().filter(recommender=recommender_id)
        times = self.own.values_list("at", flat=True)
        self.earliest = next(iter(times.order_by("at")[:1]), 2**62)
        self.latest = times.order_by("-at").first() or 0
        self._added: list[int] = []  # The ids before and at the end of each span that we added.
        self._has_veiled_orders = False
        self._order_lines, self._order_ids = self._stored_orders(file)

    def compare(self, lines: Lines) -> Comparison:
        self._catch_up()
        events, orders = events_of(lines), lines.get("order_key")
        new = np.ones(len(events.at), np.bool_)
        new[[place for place, _ in self._equal(events, orders, new)]] = False
        misread = {}
        for form in earlier_forms(lines) if new.any() and self.earliest <= self.latest else ():
            for place, pk in list(self._equal(form, orders, new)):
                new[place], misread[place] = False, (pk, form.item[place])
        if orders and len(self._order_ids):
            new[list(self._same_order_lines(orders, events.item, new))] = False
        if orders and self._has_veiled_orders and new.any():
            veils = {order: veiled(order) for order in set(orders)}
            orders = [veils[order] for order in orders]
            new[list(self._same_order_lines(orders, events.item, new))] = False
        return Comparison(new, misread)

    def pass_over_added(self) -> None:
        """The events since ``compare`` are the file's own."""
        self._added += [self.top, top := top_id()]
        self.top = top

    def _catch_up(self) -> None:
        """Another import may have had a turn."""
        if (top := top_id()) > self.top:
            others = owned_by(self.recommender_id).filter(pk__range=(self.top + 1, top))
            first, last = others.aggregate(Min("at"), Max("at")).values()
            if first is not None:
                self.earliest, self.latest = min(self.earliest, first), max(self.latest, last)
        self.top = top

    def _equal(
        self, events: EventBatch, orders: Sequence[str] | None, wanted: Flags
    ) -> Iterator[tuple[int, int]]:
        """The place of each wanted line that a stored event cancels, and that event's id."""
        if not (stored := self._near(events.at, [*COLUMNS, "order_key"] if orders else COLUMNS)):
            return
        places: dict[Row, list[int]] = defaultdict(list)
        rows = list(zip(*events, strict=True))
        for place in np.flatnonzero(wanted)[::-1].tolist():
            places[rows[place]].append(place)
        for row in stored:
            if not (equal := places.get(row[1:6])) or bisect_left(self._added, row[0]) % 2:
                continue
            place = equal[-1]
            if orders and row[6]:  # The lines of two orders differ, whatever else they share.
                place = next((n for n in reversed(equal) if orders[n] in (row[6], "")), -1)
            if place >= 0 and self.used.add(row[0]):
                del equal[-1 if place == equal[-1] else equal.index(place)]
                yield place, row[0]

    def _near(self, at: Sequence[int], columns: Sequence[str]) -> Iterable[Row]:
        """Stored events, among them all that have one of these times."""
        first, last = max(min(at), self.earliest), min(max(at), self.latest)
        if first > last:
            return []
        span, most = self.own.filter(at__range=(first, last)), _DENSE * len(at)
        if span[:most].count() < most:
            return database.fetch(span.values_list("id", *columns))
        times = sorted(time for time in set(at) if first <= time <= last)
        return database.select_in(
            Event, ["id", *columns], "at", times, recommender_id=self.recommender_id
        )

    def _stored_orders(self, file: Findings) -> tuple[Longs, Longs]:
        """A hash of each stored line's order and item, sorted, and the ids to go with them."""
        hashes, ids = array("q"), array("q")
        if "order" in file.columns and file.kinds["purchase"]:
            span = (file.first_at or 0) - _SAME_ORDER, (file.last_at or 0) + _SAME_ORDER
            lines = self.own.filter(at__range=span).exclude(order_key="")
            for row in in_order_of_time(lines, "visitor", "order_key", "item"):
                ids.append(row[1])
                hashes.append(hash(row[3:]))
                self._has_veiled_orders |= not row[2]  # With no visitor, the order is not named.
        order = np.argsort(hashes, kind="stable")
        return np.asarray(hashes)[order], np.asarray(ids)[order]

    def _same_order_lines(
        self, orders: Sequence[str], items: Sequence[str], wanted: Flags
    ) -> Iterator[int]:
        """The lines that the log has under another time or visitor, as the shop recorded them."""
        hashes = np.fromiter(map(hash, zip(orders, items, strict=True)), np.int64)
        starts, ends = (np.searchsorted(self._order_lines, hashes, s) for s in ("left", "right"))
        for place in np.flatnonzero(wanted & (starts < ends)).tolist():
            if any(map(self.used.add, self._order_ids[starts[place] : ends[place]].tolist())):
                yield place


class _IdSet:
    """A byte for each id, where a set would take sixty."""

    _PAGE = 4096

    def __init__(self) -> None:
        self.pages: dict[int, bytearray] = defaultdict(lambda: bytearray(self._PAGE))

    def add(self, pk: int) -> bool:
        """Whether the id is new to the set."""
        page, place = self.pages[pk // self._PAGE], pk % self._PAGE
        new, page[place] = not page[place], 1
        return new
