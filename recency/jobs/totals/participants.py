"""Keeping an A/B test's totals, visitor by visitor."""

from collections import Counter, defaultdict
from dataclasses import dataclass, fields
from operator import attrgetter

from django.db.models import F, Q

from recency.core import clock
from recency.core.experiments.statistics import visitor_sums
from recency.core.values import Kind, Longs
from recency.models import ArmTotal, Experiment, Participant
from recency.storage import database
from recency.storage.events import rows_among


@dataclass
class _Record:
    arm: int
    joined_at: int
    impressions: int = 0
    clicks: int = 0
    bought: bool = False


_COLUMNS = [field.name for field in fields(_Record)]
_values = attrgetter(*_COLUMNS)


class Participation:
    """Collects a run's events, and then adds them to what is stored."""

    def __init__(self, recommender_id: int) -> None:
        tests = Experiment.objects.using(database.alias()).filter(recommender=recommender_id)
        self.ends = {
            pk: clock.from_datetime(ended) if ended else 2**62
            for pk, ended in tests.values_list("pk", "ended_at")
        }
        self.seen: dict[int, dict[str, _Record]] = defaultdict(dict)
        self.purchases: dict[int, dict[str, int]] = defaultdict(dict)

    def count_shelves(self, ids: Longs, times: Longs) -> None:
        """Takes one window's impressions and shelf clicks."""
        in_time = ids[times < max(self.ends.values(), default=0)]
        in_a_test = Q(experiment_id__isnull=False, arm__isnull=False) & ~Q(visitor="")
        columns = "experiment_id", "visitor", "arm", "at", "kind"
        for test, visitor, arm, at, kind in rows_among(in_time, in_a_test, *columns):
            if at < self.ends.get(test, 0):
                record = self.seen[test].setdefault(visitor, _Record(arm, at))
                record.joined_at = min(record.joined_at, at)
                record.impressions += kind == Kind.IMPRESSION
                record.clicks += kind != Kind.IMPRESSION

    def bought(self, visitor: str, at: int) -> None:
        for test, end in self.ends.items():
            if at < end:
                self.purchases[test][visitor] = max(at, self.purchases[test].get(visitor, 0))

    def store(self) -> None:
        for test in {*self.seen, *self.purchases}:
            records, purchases = self.seen[test], self.purchases[test]
            change: dict[int, Counter[str]] = defaultdict(Counter)
            old = list(
                database.select_in(
                    Participant,
                    ["id", "visitor", *_COLUMNS],
                    "visitor",
                    {*records, *purchases},
                    experiment_id=test,
                )
            )
            for _, visitor, *values in old:
                record = _Record(*values)
                change[record.arm].subtract(_sums(record))
                if new := records.get(visitor):
                    record.impressions += new.impressions
                    record.clicks += new.clicks
                records[visitor] = record
            for visitor, record in records.items():
                record.bought = (
                    bool(record.bought) or purchases.get(visitor, -1) >= record.joined_at
                )
                change[record.arm].update(_sums(record))
            database.delete_ids(Participant, [row[0] for row in old])
            rows = [(test, visitor, *_values(record)) for visitor, record in records.items()]
            database.insert(Participant, ["experiment_id", "visitor", *_COLUMNS], rows)
            for arm, sums in change.items():
                total, _ = ArmTotal.objects.get_or_create(experiment_id=test, arm=arm)
                ArmTotal.objects.filter(pk=total.pk).update(
                    **{name: F(name) + value for name, value in sums.items()}
                )


def _sums(record: _Record) -> dict[str, int]:
    return visitor_sums(record.impressions, record.clicks, int(record.bought))._asdict()
