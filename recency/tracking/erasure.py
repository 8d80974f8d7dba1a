"""Erasing one visitor."""

from collections.abc import Collection

from django.db.models import F, QuerySet

from recency.models import Event, Experiment, Participant, Progress
from recency.storage import database


def forget_visitor(visitor: str) -> int:
    """Delete every row that holds this id, in all recommenders. Returns the number of events.

    Lists and totals hold no ids, and keep what they learned.
    """
    if not visitor:
        return 0  # The empty id is shared by all anonymous clicks.
    events, participants = Event.objects.filter(visitor=visitor), participants_among([visitor])
    if not (events.exists() or participants.exists()):
        return 0
    with database.atomic():
        # This waits for a run that is committing, and tells one that is not to look again.
        Progress.objects.update(erasures=F("erasures") + 1)
        participants.delete()
        return events.delete()[0]


def participants_among(visitors: Collection[str]) -> QuerySet[Participant]:
    # Naming the tests lets the database use the index, which starts with the test.
    tests = Experiment.objects.values("pk")
    return Participant.objects.filter(experiment__in=tests, visitor__in=visitors)
