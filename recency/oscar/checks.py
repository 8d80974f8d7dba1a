"""The system check of the settings that only an Oscar shop has."""

from collections.abc import Mapping
from typing import Any

from django.core.checks import CheckMessage, Error, register

from recency import conf

_EXAMPLES = {
    "RECENCY_OSCAR_SALES": '{"On hold": False}',
    "RECENCY_OSCAR_REFUNDS": '{"Credit note": True}',
}


@register()
def check_choices(**kwargs: Any) -> list[CheckMessage]:
    errors: list[CheckMessage] = []
    for name, example in _EXAMPLES.items():
        given = conf.get(name) or {}
        if not (isinstance(given, Mapping) and all(isinstance(v, bool) for v in given.values())):
            problem = f"{name} must be a dictionary from names to True or False."
            errors.append(Error(problem, hint=f"Such as {example}.", id="recency.E020"))
    return errors
