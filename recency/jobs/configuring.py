"""Changing the tuning from outside the admin."""

from collections.abc import Mapping

from django.core.exceptions import NON_FIELD_ERRORS, ValidationError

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
    row = Recommender.objects.filter(name=recommender).first() or Recommender(name=recommender)
    tune(row, values)
    if values or not row.pk:
        row.save()
    return row


def tune(row: Recommender, values: Mapping[str, object]) -> None:
    """Sets and validates the values, and saves nothing."""
    if unknown := values.keys() - {"preset", "currency", *TUNING_FIELDS}:
        raise RecencyError(
            f"There is no setting named {', '.join(sorted(unknown))}. "
            f"The names are preset, currency, {', '.join(TUNING_FIELDS)}."
        )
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
        raise RecencyError(errors_in_words(error)) from None


def errors_in_words(error: ValidationError) -> str:
    """Returns its messages in one line, each after the name of its field."""
    sentences = []
    for name, texts in error.message_dict.items() if hasattr(error, "error_dict") else ():
        sentences.append(" ".join(texts if name == NON_FIELD_ERRORS else [f"{name}:", *texts]))
    return " ".join(sentences or error.messages)


def idle_fields(tuning: Tuning) -> set[str]:
    """The fields that the tuning's alpha rule does not read."""
    of_any_rule = {name for names in FIELDS_OF_RULE.values() for name in names}
    return of_any_rule.difference(FIELDS_OF_RULE[tuning.alpha_rule])
