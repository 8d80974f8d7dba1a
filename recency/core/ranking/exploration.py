"""Giving an unproven item a place on a shelf, so that it has a chance to be clicked."""

from collections.abc import Callable, Container, Iterable, Sequence
from random import Random
from typing import TypeVar

Item = TypeVar("Item")


def pick_candidate(
    shelf: Container[Item], groups: Sequence[Callable[[], Iterable[Item]]], random: Random
) -> Item | None:
    """The item for the last slot of an exploring shelf: one that the shelf does not show.

    The groups get an even chance, so that a few launches are not drowned by a long baseline. One
    that is not chosen is not asked for its items, which may take a query.
    """
    left = list(groups)
    while left:
        group = left.pop(random.randrange(len(left)))
        if items := [item for item in group() if item not in shelf]:
            return random.choice(items)
    return None
