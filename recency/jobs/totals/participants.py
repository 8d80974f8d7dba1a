"""Counting who joined an A/B test, and what they saw and clicked. The ledger has their money."""

from collections import defaultdict

from django.db.models import Q

from recency.core import clock
from recency.core.values import Kind
from recency.models import Experiment, Participant
from recency.storage import database
from recency.storage.arms import NEVER, ParticipantRow, replace_in_totals
from recency.storage.events import JOINING, rows_among
from recency.storage.log import Window


class Participation:
    """Collects a run's events, and then adds them to what is stored."""

    def __init__(self, recommender_id: int) -> None:
        tests = Experiment.objects.filter(recommender=recommender_id)
        self._ends = {
            pk: clock.from_datetime(ended) if ended else NEVER
            for pk, ended in tests.values_list("pk", "ended_at")
        }
        self._visitors: dict[int, dict[str, ParticipantRow]] = defaultdict(dict)

    def count(self, on_shelves: Window) -> None:
        in_time = on_shelves.events.at < max(self._ends.values(), default=0)
        in_a_test = Q(experiment_id__isnull=False, arm__isnull=False) & ~Q(visitor="")
        columns = "experiment_id", "visitor", "arm", "at", "kind", "shown"
        for test, visitor, arm, at, kind, shown in rows_among(
            on_shelves.ids[in_time], in_a_test, *columns
        ):
            if at < self._ends.get(test, 0):
                seen = kind == Kind.IMPRESSION and shown not in (JOINING, [])
                event = ParticipantRow(arm, at, int(seen), int(kind != Kind.IMPRESSION))
                known = self._visitors[test]
                known[visitor] = _added(known[visitor], event) if visitor in known else event

    def negate(self) -> None:
        for visitors in self._visitors.values():
            for visitor, row in visitors.items():
                visitors[visitor] = ParticipantRow(impressions=-row.impressions, clicks=-row.clicks)

    def store(self) -> None:
        # They are read again, because one may have been deleted meanwhile.
        for test in Experiment.objects.filter(pk__in=self._visitors).values_list("pk", flat=True):
            _store(test, self._visitors[test])


def _added(known: ParticipantRow, more: ParticipantRow) -> ParticipantRow:
    first = more if more.joined_at < known.joined_at else known
    counts = known.impressions + more.impressions, known.clicks + more.clicks
    return ParticipantRow(first.arm, first.joined_at, *counts, bool(known.bought), known.spent)


def _store(test: int, visitors: dict[str, ParticipantRow]) -> None:
    """Rows are replaced under their old ids, by which orders know them."""
    columns = ["id", "visitor", *ParticipantRow._fields]
    rows = database.select_in(Participant, columns, "visitor", visitors, experiment_id=test)
    before = {(pk, visitor): ParticipantRow._make(values) for pk, visitor, *values in rows}
    after = {key: _added(row, visitors[key[1]]) for key, row in before.items()}
    known = {visitor for _, visitor in before}
    new = {(visitor,): row for visitor, row in visitors.items() if visitor not in known}
    database.delete_ids(Participant, [pk for pk, _ in before])
    for names, own in ((columns, after.items()), (columns[1:], new.items())):
        values = [(test, "", *key, *row) for key, row in own]
        database.insert(Participant, ["experiment_id", "uncounted", *names], values)
    replace_in_totals(test, before.values(), [*after.values(), *new.values()])
