"""Changing the tuning from outside the admin."""

from collections.abc import Mapping

from django.core.exceptions import ValidationError

from recency.core.errors import RecencyError
from recency.core.lists.tuning import FIELDS_OF_RULE, PRESETS, TUNING_FIELDS, Tuning
from recency.models import Recommender
from recency.models.recommender import DEFAULT

_SWITCH = {"true": True, "yes": True, "on": True, "1": True}
_SWITCH |= {"false": False, "no": False, "off": False, "0": False}


def configure(*, recommender: str = DEFAULT, **values: object) -> Recommender:
    """Apply ``preset`` first and then the other values, making the recommender if it is new."""
    return set_tuning(recommender, values)


def set_tuning(recommender: str, values: Mapping[str, object]) -> Recommender:
    if unknown := values.keys() - {"preset", *TUNING_FIELDS}:
        raise RecencyError(
            f"There is no setting named {', '.join(sorted(unknown))}. "
            f"The names are preset, {', '.join(TUNING_FIELDS)}."
        )
    row = Recommender.objects.filter(name=recommender).first() or Recommender(name=recommender)
    if "preset" in values:
        if values["preset"] not in PRESETS:
            raise RecencyError(f"preset: Must be one of {', '.join(PRESETS)}.")
        row.tuning = PRESETS[str(values["preset"])]
    for name, value in values.items():
        if isinstance(getattr(row, name), bool):
            value = _SWITCH.get(str(value).lower(), value)
        setattr(row, name, value)
    try:
        row.full_clean()
    except ValidationError as error:
        problems = (f"{name}: {' '.join(texts)}" for name, texts in error.message_dict.items())
        raise RecencyError(" ".join(problems)) from None
    if values or not row.pk:
        row.save()
    return row


def idle_fields(tuning: Tuning) -> set[str]:
    """The fields that the tuning's alpha rule does not read."""
    of_any_rule = {name for names in FIELDS_OF_RULE.values() for name in names}
    return of_any_rule.difference(FIELDS_OF_RULE[tuning.alpha_rule])
