"""Adding a run's shelf events to the daily totals, in the run's own transaction."""

import json
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from datetime import date
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from django.db.models import Model, Q
from django.utils import timezone

from recency.core import clock
from recency.core.values import Kind
from recency.jobs.participants import Participation
from recency.models import DailyItem, DailyTotal
from recency.models.totals import WHOLE_SHELF
from recency.storage import database
from recency.storage.commits import progress_rows
from recency.storage.cursor import Cursor
from recency.storage.events import owned_by, windows

ATTRIBUTION = 7 * clock.DAY
"""A cart or a purchase follows a shelf click on the same product for this long."""

_SALES = {Kind.CART: "carts", Kind.PURCHASE: "purchases"}
_QUARTER = 15 * clock.MINUTE  # Every time zone's midnight falls on one.

Counts = dict[date, dict[Any, Counter[str]]]


class ShelfEvent(NamedTuple):
    pk: int
    at: int
    kind: int
    visitor: str
    item: str
    anchor: str
    position: int | None
    shown: Any
    experiment_id: int | None
    arm: int | None


class Tally:
    def __init__(self, recommender_id: int) -> None:
        self.recommender_id = recommender_id
        self.totals: Counts = defaultdict(lambda: defaultdict(Counter))
        self.items: Counts = defaultdict(lambda: defaultdict(Counter))
        self.participation = Participation(recommender_id)
        zone = timezone.get_default_timezone()
        self._day = cache(lambda n: clock.to_datetime(n * _QUARTER).astimezone(zone).date())

    def count(self, before: Cursor, after: Cursor) -> None:
        """Count the events between two cursors. Imported clicks had no shelf, and are left out."""
        for events in self._read(before, after, Q(kind=Kind.IMPRESSION) | Q(position__gt=0)):
            for event in events:
                self._count_on_shelf(event)
        tracked = self.totals or DailyTotal.objects.filter(recommender=self.recommender_id).exists()
        if tracked:
            for events in self._read(before, after, Q(kind__in=_SALES)):
                self._count_sales(events)

    def _read(self, before: Cursor, after: Cursor, which: Q) -> Iterator[list[ShelfEvent]]:
        for first, last, _ in before.unapplied(after.last_id, 0):
            for span in windows(first, last):
                rows = owned_by(self.recommender_id).filter(which, pk__range=span)
                found = database.fetch(rows.values_list(*ShelfEvent._fields))
                taken = after.applied(np.array([row[0] for row in found], np.int64))
                yield [ShelfEvent(*row) for row, ok in zip(found, taken, strict=True) if ok]

    def _count_on_shelf(self, event: ShelfEvent) -> None:
        day = self._day(event.at // _QUARTER)
        totals, items = self.totals[day], self.items[day]
        seen = event.kind == Kind.IMPRESSION
        counter = "impressions" if seen else "clicks"
        totals[WHOLE_SHELF][counter] += 1
        if event.anchor:
            items[event.anchor][counter] += 1
        if seen:
            for position, item in enumerate(json.loads(event.shown or "[]"), 1):
                totals[position][counter] += 1
                items[item]["shown"] += 1
        else:
            totals[event.position][counter] += 1
            items[event.item]["clicked"] += 1
        if event.experiment_id and event.arm is not None and event.visitor:
            self.participation.saw(event.experiment_id, event.visitor, event.arm, event.at, seen)

    def _count_sales(self, events: list[ShelfEvent]) -> None:
        for some in database.chunks(events, 500):
            times = [event.at for event in some]
            clicks = owned_by(self.recommender_id).filter(
                visitor__in={event.visitor for event in some if event.visitor},
                at__range=(min(times) - ATTRIBUTION, max(times)),
                position__gt=0,
            )
            clicked: dict[tuple[str, str], list[Any]] = defaultdict(list)
            for visitor, item, *click in clicks.values_list("visitor", "item", "at", "position"):
                clicked[visitor, item].append(click)
            for event in some:
                led = [
                    c
                    for c in clicked[event.visitor, event.item]
                    if 0 <= event.at - c[0] <= ATTRIBUTION
                ]
                for position in (WHOLE_SHELF, max(led)[1]) if led else ():
                    self.totals[self._day(event.at // _QUARTER)][position][
                        _SALES[Kind(event.kind)]
                    ] += 1
                if event.kind == Kind.PURCHASE:
                    self.participation.bought(event.visitor, event.at)

    def store(self) -> None:
        self._add(
            DailyTotal, "position", ["impressions", "clicks", "carts", "purchases"], self.totals
        )
        self._add(DailyItem, "item", ["impressions", "clicks", "shown", "clicked"], self.items)
        self.participation.store()
        if self.items:  # The overview's rankings are now out of date.
            highlights = (
                progress_rows(self.recommender_id).values_list("highlights", flat=True).get()
            )
            progress_rows(self.recommender_id).update(highlights=highlights | {"day": None})

    def _add(self, model: type[Model], key: str, fields: Sequence[str], counts: Counts) -> None:
        for day, by_key in counts.items():
            columns = ["id", key, *fields]
            old = list(
                database.select_in(
                    model, columns, key, by_key, recommender_id=self.recommender_id, day=day
                )
            )
            for _, value, *numbers in old:
                by_key[value].update(dict(zip(fields, numbers, strict=True)))
            database.delete_ids(model, [row[0] for row in old])
            rows = [
                (self.recommender_id, day, value, *(counter[field] for field in fields))
                for value, counter in by_key.items()
            ]
            database.insert(model, ["recommender_id", "day", key, *fields], rows)
