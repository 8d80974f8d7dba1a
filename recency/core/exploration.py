"""Giving an unproven item a place on a shelf, so that it has a chance to be clicked."""

from collections.abc import Container, Sequence
from random import Random
from typing import TypeVar

Item = TypeVar("Item")


def pick_candidate(
    shelf: Container[Item], baseline: Sequence[Item], new: Sequence[Item], random: Random
) -> Item | None:
    """The item for the last slot of an exploring shelf: one that the shelf does not show.

    Baseline candidates and new products get an even chance as groups, so that a few launches are
    not drowned by a long baseline.
    """
    groups = [[item for item in group if item not in shelf] for group in (baseline, new)]
    groups = [group for group in groups if group]
    return random.choice(random.choice(groups)) if groups else None
