"""A log whose keys are not those of the shop's products."""

from collections.abc import Iterator

from django.db.models import Max, Min
from django.utils.translation import gettext as _

from recency.reports.key_causes import SAMPLE, likely_cause
from recency.reports.problems.problem import Problem
from recency.serving import catalogue
from recency.storage.events import all_events

_PLACES = 5
_FEW = 0.2
"""Below this share of known keys, products that have left the catalogue are no explanation."""


def key_problems(recommender_id: int) -> Iterator[Problem]:
    if not catalogue.is_configured() or not (keys := _sample(recommender_id)):
        return
    known = catalogue.own_keys(keys)
    if len(known) >= _FEW * len(keys):
        return
    message = _("Of %(seen)d items sampled from the log, %(known)d match a product.")
    message %= {"seen": len(keys), "known": len(known)}
    if catalogue.all_products().exists():
        cause = likely_cause(sorted(keys - known.keys()))
        remedy = _("If they came from a file, run recency_import on it again.")
        yield Problem("unknown_products", f"{message} {cause.message}", f"{remedy} {cause.remedy}")
    else:
        remedy = _("The catalogue is empty. Add the products, or check RECENCY_PRODUCT_MODEL.")
        yield Problem("unknown_products", message, remedy)


def _sample(recommender_id: int) -> set[str]:
    """From the whole span of the log, so that a few new visits do not hide a useless import."""
    events = all_events().filter(recommender=recommender_id)
    first, last = (events.aggregate(at=end("at"))["at"] for end in (Min, Max))
    if first is None:
        return set()
    keys: set[str] = set()
    for place in range(1, _PLACES + 1):
        before = events.filter(at__lte=first + (last - first) * place // _PLACES).order_by("-at")
        keys.update(before.values_list("item", flat=True)[: SAMPLE // _PLACES])
    return keys - {""}
