"""A setting's value as the admin's tables and history give it."""

from typing import Any

from django.utils.translation import gettext as _


def value_in_words(field: Any, value: object) -> str:
    if isinstance(value, bool):
        return _("on") if value else _("off")
    if isinstance(value, int | float):
        return f"{value:g}"
    if isinstance(value, dict):
        value = "; ".join(f"{key}: {text}" for key, text in sorted(value.items()))
    return str(dict(field.flatchoices).get(value, value or _("none")))
