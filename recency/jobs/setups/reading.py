"""Reading a setup's JSON, which a person may have edited."""

import json
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from django.db import models

from recency.core.errors import RecencyError
from recency.core.lists.tuning import TUNING_FIELDS
from recency.jobs.setups.writing import FORMAT
from recency.models import Placement, Recommender, Rule
from recency.models.setups import PLACEMENT_SETTINGS, RULE_SETTINGS, Values

_PARTS = ["format", "recommender", "tuning", "placements", "rules", "product_names"]
_IN_WORDS = {
    bool: "true or false",
    int: "a whole number",
    float: "a number",
    str: "a text in quotes",
    dict: "an object in braces",
    list: "a list in square brackets",
}


@dataclass(frozen=True, kw_only=True)
class Setup:
    """A file's parts, each with known names and values of the right type."""

    recommender: str
    tuning: Values
    placements: dict[str, Values]
    rules: list[Values] | None
    """None if the file says nothing of rules."""
    product_names: dict[str, str]


def read_setup(content: bytes) -> Setup:
    parts = _expected(_parsed(content), dict, "The file")
    _check_names(parts, _PARTS, "The file")
    if _expected(parts.get("format", FORMAT), int, "format") != FORMAT:
        raise RecencyError(f"The file has format {parts['format']}. This release reads {FORMAT}.")
    placements = {}
    for name, entry in _expected(parts.get("placements", {}), dict, "placements").items():
        names = ["enabled", *PLACEMENT_SETTINGS]
        placements[name] = _entry(entry, Placement, names, f"Placement {name!r}")
    rules = []
    for number, entry in enumerate(_expected(parts.get("rules", []), list, "rules"), 1):
        rules.append(_rule(entry, f"Rule {number}"))
    tuning_names = ["preset", "currency", *TUNING_FIELDS]
    return Setup(
        recommender=_expected(parts.get("recommender", ""), str, "recommender"),
        tuning=_entry(parts.get("tuning", {}), Recommender, tuning_names, "Tuning"),
        placements=placements,
        rules=rules if "rules" in parts else None,
        product_names=_texts(parts.get("product_names", {}), "product_names"),
    )


def _parsed(content: bytes) -> object:
    """Given bytes, ``json`` also reads the UTF-16 that PowerShell makes of redirected output."""
    try:
        return json.loads(content, object_pairs_hook=_without_repeats)
    except UnicodeDecodeError:
        raise RecencyError("The file is neither UTF-8 nor UTF-16. Save it as UTF-8.") from None
    except (ValueError, RecursionError) as error:
        raise RecencyError(f"The file is not JSON: {error}.") from None


def _without_repeats(pairs: list[tuple[str, Any]]) -> Values:
    values: Values = {}
    for name, value in pairs:
        if name in values:
            raise RecencyError(f"The file gives {name!r} twice in one place.")
        values[name] = value
    return values


def _rule(entry: object, where: str) -> Values:
    values = dict(_expected(entry, dict, where))
    _check_names(values, ["products", *RULE_SETTINGS], where)
    keys = []
    for key in _expected(values.pop("products", []), list, f"{where}: products"):
        keys.append(str(key) if type(key) is int else _expected(key, str, f"{where}: a product"))
    return _entry(values, Rule, RULE_SETTINGS, where) | {"products": keys}


def _entry(entry: object, model: type[models.Model], names: list[str], where: str) -> Values:
    """Checks the types itself, as Django would take 6.5 for 6, and a list for a text."""
    values: Values = _expected(entry, dict, where)
    _check_names(values, names, where)
    for name, value in values.items():
        field: Any = model._meta.get_field(name)
        if isinstance(field, models.JSONField):
            titles = _texts(value, f"{where}: {name}")
            values[name] = {language.lower(): title for language, title in titles.items()}
        elif value is not None or not field.null:
            values[name] = _expected(value, _type_of(field, value), f"{where}: {name}")
    return values


def _type_of(field: Any, value: object) -> type:
    if isinstance(field, models.BooleanField):
        return bool
    if isinstance(field, models.IntegerField):
        return int
    is_a_bare_price = isinstance(field, models.DecimalField) and not isinstance(value, str)
    return float if is_a_bare_price or isinstance(field, models.FloatField) else str


def _texts(values: object, where: str) -> dict[str, str]:
    texts: dict[str, str] = _expected(values, dict, where)
    for name, text in texts.items():
        _expected(name, str, where)
        _expected(text, str, f"{where}: {name}")
    return texts


def _expected(value: Any, kind: type, where: str) -> Any:
    if kind is int and isinstance(value, float) and value.is_integer():
        return int(value)
    if type(value) is not kind and (kind, type(value)) != (float, int):
        raise RecencyError(f"{where} must be {_IN_WORDS[kind]}, not {json.dumps(value)[:40]}.")
    if isinstance(value, str) and (
        "\0" in value or value != value.encode(errors="ignore").decode()
    ):
        raise RecencyError(f"{where} holds a character that cannot be stored.")
    return value


def _check_names(values: Values, names: Iterable[str], where: str) -> None:
    if unknown := sorted(values.keys() - names):
        raise RecencyError(
            f"{where} has no part named {', '.join(map(repr, unknown))}. "
            f"The names are {', '.join(names)}."
        )
