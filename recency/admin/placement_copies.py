"""Copying a placement to try a change, and taking the change over when it has won."""

import re
from itertools import count

from recency.models import Placement, Recommender
from recency.models.setups import PlacementSetup, rule_from, setup_of
from recency.storage import database

_COPY = re.compile(r"(.+)-copy(-\d+)?")
_LONGEST_STEM = 40
"""With its ending, a copy's name then fits the column."""


def placement_named(recommender: Recommender, name: str) -> Placement | None:
    """A built-in placement gets its row, which changes no shelf."""
    if name in Placement.Kind.values:
        return recommender.placements.get_or_create(name=name, defaults={"kind": name})[0]
    return recommender.placements.filter(name=name).first()


def make_copy(original: Placement) -> Placement:
    recommender, stem = original.recommender, _stem(original.name)[:_LONGEST_STEM]
    taken = set(recommender.placements.values_list("name", flat=True))
    names = (f"{stem}-copy" + (f"-{number}" if number > 1 else "") for number in count(1))
    copy = Placement(recommender=recommender, name=next(n for n in names if n not in taken))
    take_over(copy, setup_of(original))
    return copy


def original_of(copy: Placement) -> Placement | None:
    """As far as its name tells."""
    stem = _stem(copy.name)
    return None if stem == copy.name else placement_named(copy.recommender, stem)


def take_over(target: Placement, setup: PlacementSetup) -> None:
    """Gives the target these settings and rules in the place of its own."""
    with database.atomic():
        for name, value in setup["settings"].items():
            setattr(target, name, value)
        target.save()
        target.own_rules().delete()
        for values in setup["rules"]:
            rule_from(target.recommender_id, values | {"placement": target.name}).save()


def _stem(name: str) -> str:
    return match[1] if (match := _COPY.fullmatch(name)) else name
