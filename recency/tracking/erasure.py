"""Erasing one visitor."""

from django.db.models import F

from recency.models import Event, Experiment, Participant, Progress
from recency.storage import database


def forget_visitor(visitor: str) -> int:
    """Delete every row that holds this id, in all recommenders. Returns the number of events.

    Lists and totals hold no ids, and keep what they learned.
    """
    if not visitor:
        return 0  # The empty id is shared by all anonymous clicks.
    with database.atomic():
        # A run that has already read these events must start again.
        Progress.objects.update(version=F("version") + 1)
        tests = list(Experiment.objects.values_list("pk", flat=True))
        Participant.objects.filter(experiment__in=tests, visitor=visitor).delete()
        return Event.objects.filter(visitor=visitor).delete()[0]
