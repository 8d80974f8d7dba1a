"""Keeping an A/B test's totals, visitor by visitor."""

import json
from collections import defaultdict
from dataclasses import dataclass, field
from typing import Any

from django.db.models import Q

from recency.core import clock
from recency.core.experiments.spending import Spending
from recency.core.experiments.statistics import ArmSums, visitor_sums
from recency.core.values import Kind
from recency.jobs.totals.sales import Sales
from recency.jobs.totals.shelf_events import on_shelves
from recency.jobs.totals.sums import GREATEST
from recency.models import ArmTotal, Experiment, Participant
from recency.storage import database
from recency.storage.events import rows_among
from recency.storage.log import Window

_NEVER = 2**62
_COLUMNS = ["arm", "joined_at", "impressions", "clicks", "bought", "spent", "uncounted"]


@dataclass(slots=True)
class _Record:
    """One visitor in one test, with the fields of ``Participant``."""

    arm: int = 0
    joined_at: int = _NEVER
    impressions: int = 0
    clicks: int = 0
    bought: bool = False
    spent: int = 0
    uncounted: list[tuple[int, int]] = field(default_factory=list)

    @classmethod
    def from_row(cls, *values: Any) -> "_Record":
        record = cls(*values)
        record.bought, record.uncounted = bool(record.bought), json.loads(values[-1] or "[]")
        return record

    def to_row(self) -> tuple[object, ...]:
        counts = self.impressions, self.clicks, self.bought, self.spent
        return (
            self.arm,
            self.joined_at,
            *counts,
            json.dumps(self.uncounted) if self.uncounted else "",
        )

    def join(self, arm: int, at: int) -> None:
        if at < self.joined_at:
            self.arm, self.joined_at = arm, at

    def take_over(self, stored: "_Record") -> None:
        self.join(stored.arm, stored.joined_at)
        self.impressions += stored.impressions
        self.clicks += stored.clicks
        self.bought, self.spent = stored.bought, stored.spent
        self.uncounted += stored.uncounted

    def settle_purchases(self, test_start: int) -> None:
        """Counts those since joining. The rest wait, as an earlier shelf may yet be counted."""
        if amounts := [amount for at, amount in self.uncounted if at >= self.joined_at]:
            self.bought, self.spent = True, min(self.spent + sum(amounts), GREATEST)
        self.uncounted = [one for one in self.uncounted if test_start <= one[0] < self.joined_at]


class Participation:
    """Collects a run's events, and then adds them to what is stored."""

    def __init__(self, recommender_id: int) -> None:
        tests = Experiment.objects.filter(recommender=recommender_id)
        self._ends = {
            pk: clock.from_datetime(ended) if ended else _NEVER
            for pk, ended in tests.values_list("pk", "ended_at")
        }
        self._records: dict[int, dict[str, _Record]] = {
            pk: defaultdict(_Record) for pk in self._ends
        }

    def count_shelves(self, window: Window) -> None:
        in_time = window.events.at < max(self._ends.values(), default=0)
        in_a_test = Q(experiment_id__isnull=False, arm__isnull=False) & ~Q(visitor="")
        columns = "experiment_id", "visitor", "arm", "at", "kind"
        rows = rows_among(window.ids[in_time & on_shelves(window)], in_a_test, *columns)
        for test, visitor, arm, at, kind in rows:
            if at < self._ends.get(test, 0):
                record = self._records[test][visitor]
                record.join(arm, at)
                record.impressions += kind == Kind.IMPRESSION
                record.clicks += kind != Kind.IMPRESSION

    def count_purchases(self, purchases: Sales) -> None:
        for test, end in self._ends.items():
            for sale in purchases.take(purchases.at < end).of_known_visitors():
                self._records[test][sale.visitor].uncounted.append((sale.at, sale.amount or 0))

    def store(self) -> None:
        # They are read again, because one may have been deleted meanwhile.
        touched = [pk for pk, records in self._records.items() if records]
        for test in Experiment.objects.filter(pk__in=touched):
            _store(test, self._records[test.pk])


def _store(test: Experiment, records: dict[str, _Record]) -> None:
    columns = ["id", "visitor", *_COLUMNS]
    old = list(database.select_in(Participant, columns, "visitor", records, experiment_id=test.pk))
    before = {visitor: _Record.from_row(*values) for _, visitor, *values in old}
    start = clock.from_datetime(test.started_at)
    for visitor, record in records.items():
        if visitor in before:
            record.take_over(before[visitor])
        if record.uncounted:
            record.settle_purchases(start)
    after = {
        visitor: record
        for visitor, record in records.items()
        if record.joined_at != _NEVER or record.uncounted
    }
    database.delete_ids(Participant, [row[0] for row in old])
    rows = ((test.pk, visitor, *record.to_row()) for visitor, record in after.items())
    database.insert(Participant, ["experiment_id", "visitor", *_COLUMNS], rows)
    for arm in {record.arm for record in (*before.values(), *after.values())}:
        total, _ = ArmTotal.objects.get_or_create(experiment=test, arm=arm)
        _add(total, [record for record in before.values() if record.arm == arm], -1)
        _add(total, [record for record in after.values() if record.arm == arm], 1)
        total.save(using=database.alias())


def _add(total: ArmTotal, records: list[_Record], sign: int) -> None:
    parts = [visitor_sums(one.impressions, one.clicks, one.bought) for one in records]
    for name, values in zip(ArmSums._fields, zip(*parts, strict=True), strict=False):
        setattr(total, name, getattr(total, name) + sign * sum(values))
    spending = Spending(total.spending)
    for record in records:
        spending.add(record.spent, sign)
    total.spending = spending.rows()
