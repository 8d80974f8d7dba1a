"""Erasing one visitor."""

from collections.abc import Collection

from django.conf import settings
from django.db.models import F, QuerySet

from recency.files.visitors import address_code
from recency.models import Event, Experiment, Participant, Progress
from recency.storage import database


def forget_visitor(visitor: str) -> int:
    """Delete every row that holds this id, in all recommenders. Returns the number of events.

    An e-mail address also finds the code that an import stored in its place. Lists and totals
    hold no ids, and keep what they learned.
    """
    if not visitor:
        return 0  # The empty id is shared by all anonymous clicks.
    names = (
        [visitor, address_code(visitor, str(settings.SECRET_KEY))] if "@" in visitor else [visitor]
    )
    events, participants = Event.objects.filter(visitor__in=names), participants_among(names)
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
