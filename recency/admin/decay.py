"""A tuning in words and as a curve."""

from typing import Any

from django.utils.formats import number_format
from django.utils.translation import gettext as _
from django.utils.translation import ngettext

from recency.admin import charts
from recency.core.learning.decay import decay_of
from recency.models import Recommender
from recency.reports.pace import pace_of


def decay_context(recommender: Recommender) -> dict[str, Any]:
    """For ``recommender/decay.html``, with the tuning as it stands on the instance."""
    tuning, pace = recommender.tuning, pace_of(recommender.pk)
    if pace is None:
        return {"decay": None}
    decay = decay_of(tuning, pace)
    labels = [_duration(days, decay.days) if days else "0" for days, kept in decay.curve]
    return {
        "decay": decay,
        "pace": pace,
        "tuning": tuning,
        "newcomer_percent": 100 * pace.newcomer_share,
        "half_life": _duration(decay.days, decay.days),
        "decay_chart": charts.curve(
            labels, [100 * kept for days, kept in decay.curve], _("Rank kept")
        ),
    }


def _duration(days: float, scale: float) -> str:
    """To two figures, in the unit that suits ``scale``."""
    factor = 1 if scale >= 2 else 24 if scale * 24 >= 2 else 24 * 60
    count = max(round(float(f"{days * factor:.2g}")), 1)
    text = {
        1: ngettext("%s day", "%s days", count),
        24: ngettext("%s hour", "%s hours", count),
        24 * 60: ngettext("%s minute", "%s minutes", count),
    }[factor]
    return text % number_format(count, force_grouping=True)
