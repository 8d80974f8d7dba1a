"""Placements and rules as JSON values, free of ids: to compare, copy, keep and export them."""

from collections.abc import Mapping
from datetime import UTC, datetime
from decimal import Decimal
from typing import Any, TypedDict

from django.conf import settings
from django.core.exceptions import ValidationError
from django.utils import timezone

from recency.models.placements import Placement
from recency.models.rules import Rule, check_year

Values = dict[str, Any]

PLACEMENT_SETTINGS = [
    field.name
    for field in Placement._meta.concrete_fields
    if field.name not in ("id", "recommender", "name", "enabled")
]
RULE_SETTINGS = [
    field.name
    for field in Rule._meta.concrete_fields
    if field.name not in ("id", "recommender", "item", "items")
]


class PlacementSetup(TypedDict):
    """All that makes one placement's shelf differ from another's."""

    settings: Values
    rules: list[Values]
    """Its own, the oldest first. Those for all placements apply to any other as they are."""


def placements_of(recommender_id: int) -> dict[str, Placement]:
    """Returns each under its name. A built-in one that has no row is an unsaved instance."""
    found = {}
    for kind in Placement.Kind.values:
        found[kind] = Placement(recommender_id=recommender_id, name=kind, kind=kind)
    for row in Placement.objects.filter(recommender=recommender_id).order_by("name"):
        found[row.name] = row
    return found


def setup_of(placement: Placement) -> PlacementSetup:
    rules = []
    for rule in placement.own_rules():
        values = rule_values(rule)
        del values["placement"]
        rules.append(values)
    return {"settings": placement_values(placement), "rules": rules}


def placement_values(placement: Placement) -> Values:
    return {name: getattr(placement, name) for name in PLACEMENT_SETTINGS}


def rule_values(rule: Rule) -> Values:
    """Returns what a rule says, without its empty fields. Rules that say the same are equal."""
    values: Values = {"action": rule.action}
    if rule.product_keys:
        values["products"] = rule.product_keys
    for name in RULE_SETTINGS:
        value = getattr(rule, name)
        if isinstance(value, datetime):
            values[name] = value.astimezone(UTC).isoformat()
        elif isinstance(value, Decimal):
            values[name] = f"{value:.2f}"
        elif value not in (None, ""):
            values[name] = value
    return values


def rule_from(recommender_id: int, values: Mapping[str, Any]) -> Rule:
    """Returns the unsaved rule that has these ``rule_values``."""
    keys = values.get("products") or [""]
    rule = Rule(recommender_id=recommender_id, item=keys[0], items=keys[1:])
    for name in values.keys() & RULE_SETTINGS:
        try:
            setattr(rule, name, _stored(name, values[name]))
        except ValidationError as error:
            raise ValidationError({name: error}) from None
    return rule


def _stored(name: str, value: object) -> object:
    if name == "ends_at" and isinstance(value, str) and len(value) == len("2000-01-01"):
        value += " 23:59:59"  # As in the admin, a date alone covers its whole day.
    field: Any = Rule._meta.get_field(name)
    value = field.to_python(str(value) if isinstance(value, float) else value)
    if not isinstance(value, datetime):
        return value
    check_year(value)
    return _storable(value)


def _storable(moment: datetime) -> datetime:
    """A time with no zone is in the project's. Without ``USE_TZ``, only such times are stored."""
    zone = timezone.get_default_timezone()
    if timezone.is_naive(moment):
        moment = timezone.make_aware(moment, zone)
    return moment.astimezone(UTC) if settings.USE_TZ else timezone.make_naive(moment, zone)
