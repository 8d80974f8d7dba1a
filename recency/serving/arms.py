"""Which arm of the running A/B test a shelf is in, and what that arm shows."""

from random import Random

from django.http import HttpRequest

from recency.models import Experiment, Placement
from recency.serving.snapshots import Snapshot
from recency.serving.tokens import Trial
from recency.serving.visitors import TRIAL, consents, visitor_id

_OUTSIDE = "recency.outside_tests"

_random = Random()


def keep_out_of_tests(request: HttpRequest) -> None:
    """For a caller who has no id and will be given none, so that no arm could be kept."""
    request.META[_OUTSIDE] = True


def trial_of(
    snapshot: Snapshot, placement: Placement, request: HttpRequest | None, visitor: str | None
) -> Trial | None:
    test = snapshot.experiment
    if test is None or test.placement not in ("", placement.name):
        return None
    if visitor:
        return Trial(test.pk, test.baseline_share, test.arm_of(visitor))
    if request is None or _OUTSIDE in request.META or not consents(request):
        return None
    if own := visitor_id(request):
        return Trial(test.pk, test.baseline_share, test.arm_of(own))
    # A first page. Whatever gives this visitor an id will pick one from the same arm.
    trial = Trial(test.pk, test.baseline_share, int(_random.random() >= test.baseline_share))
    earlier: Trial = request.META.setdefault(TRIAL, trial)
    return earlier if earlier.experiment_id == test.pk else trial


def arm_shows(snapshot: Snapshot, trial: Trial | None) -> str:
    """One of ``Experiment.Shows``."""
    if trial is None or snapshot.experiment is None:
        return Experiment.Shows.PERSONAL
    return (snapshot.experiment.control, snapshot.experiment.treatment)[trial.arm]
