"""Counting what is kept and what is discarded, so that no event is lost in silence."""

from collections import Counter
from threading import Lock
from time import monotonic

from django.db.models import F, Sum
from django.dispatch import receiver

from recency.core import clock
from recency.models import Intake
from recency.storage.failures import errors_logged
from recency.storage.isolation import test_changed

Fate = Intake.Fate

_SECONDS = 10
_LOSSES = (Fate.SHARED_ADDRESS, Fate.UNTRUSTED_PROXY, Fate.FLOOD)
_FEW = 10


class IntakeCounts:
    """Gathered in memory and saved now and then, so that a flood is no flood of writes."""

    def __init__(self) -> None:
        self.pending: Counter[str] = Counter()
        self.saved_at = monotonic()
        self.lock = Lock()

    def add(self, fate: str, count: int = 1) -> None:
        with self.lock:
            self.pending[fate] += count

    def save_if_due(self) -> None:
        # Health must hear of lost shoppers even if the traffic then stops.
        lost = sum(self.pending[fate] for fate in _LOSSES)
        if monotonic() - self.saved_at >= _SECONDS or lost >= _FEW:
            self.save()

    def save(self) -> None:
        with self.lock:
            pending, self.pending, self.saved_at = +self.pending, Counter(), monotonic()
        rows, day = Intake.objects, clock.now() // clock.DAY
        for fate, count in pending.items():
            with errors_logged("count the discarded events"):
                row = rows.filter(day=day, fate=fate)
                if not row.update(count=F("count") + count):
                    rows.bulk_create([Intake(day=day, fate=fate)], ignore_conflicts=True)
                    row.update(count=F("count") + count)


counts = IntakeCounts()


@receiver(test_changed)
def _forget_counts(**kwargs: object) -> None:
    counts.pending, counts.saved_at = Counter(), monotonic()


def recent_intake() -> Counter[str]:
    """The fates of today's and yesterday's events."""
    rows = Intake.objects.filter(day__gte=clock.now() // clock.DAY - 1)
    saved = Counter(dict(rows.values_list("fate").annotate(total=Sum("count"))))
    with counts.lock:
        return saved + counts.pending
