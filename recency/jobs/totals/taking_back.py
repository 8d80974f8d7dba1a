"""Taking events off the totals before they are deleted, as when their import is undone."""

import numpy as np
from django.db.models import Q

from recency.core.values import Longs
from recency.jobs.totals.tally import Tally
from recency.models import Participant
from recency.storage.arms import ParticipantRow, replace_in_totals
from recency.storage.cursor import Cursor, Span
from recency.storage.events import all_events, rows_among, windows
from recency.storage.log import Log
from recency.storage.steps import Step


def take_back(recommender_id: int, ids: Longs, applied: Cursor) -> None:
    """Of the events with these sorted ids, those that are ``applied`` no longer count.

    Needs a transaction that has locked the progress row.
    """
    log = Log(recommender_id)
    tally = Tally(recommender_id, log.items)
    spans = [Span(*span) for span in windows(int(ids[0]), int(ids[-1]))]
    for window in log.of_step(Step(Cursor(0, []), applied, spans)):
        if len((own := window.take(np.isin(window.ids, ids))).ids):
            tally.count_shelves(own)
    tally.negate()
    tally.store()
    _leave_tests(ids)


def _leave_tests(ids: Longs) -> None:
    """A visitor whom only these events brought into an A/B test is no longer in it."""
    going = set(ids.tolist())
    in_a_test = Q(experiment_id__isnull=False)
    for test, visitor in set(rows_among(ids, in_a_test, "experiment_id", "visitor")):
        own = all_events().filter(visitor=visitor, experiment_id=test)
        if going.issuperset(own.values_list("pk", flat=True)):
            gone = Participant.objects.filter(experiment=test, visitor=visitor)
            rows = list(map(ParticipantRow._make, gone.values_list(*ParticipantRow._fields)))
            replace_in_totals(test, rows, [])
            gone.delete()
