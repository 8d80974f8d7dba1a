"""The search behind Algorithm 3: which click under another anchor reaches a list next."""

from typing import NamedTuple

from recency.core.jit import allow_in_compiled
from recency.core.learning.credits import Schedule
from recency.core.learning.plan import Plan
from recency.core.values import Ints, Longs


class Bookmarks(NamedTuple):
    """Each mark names the list that set it, so that none has to be cleared for the next list."""

    reader: Longs
    """By item: the anchor whose list last looked through the item's clicks."""
    reached: Longs
    """By item: how far that list got."""
    related_to: Longs
    """By clicked anchor: the last list that Remark 4 let its clicks reach."""


def note_related(anchor: int, schedule: Schedule, bookmarks: Bookmarks) -> None:
    starts, members = schedule.related
    for other in members[starts[anchor] : starts[anchor + 1]]:
        bookmarks.related_to[other] = anchor


def next_echo(
    held: Ints, anchor: int, last: int, plan: Plan, schedule: Schedule, bookmarks: Bookmarks
) -> int:
    """The first move after ``last`` to one of the items ``held``, or else the number of moves."""
    starts, moves = schedule.clicks
    first = len(plan.at)
    for item in held:
        if item >= len(starts) - 1:
            continue  # It was first met while loading the lists, so nobody clicked it.
        index = bookmarks.reached[item] if bookmarks.reader[item] == anchor else starts[item]
        while index < starts[item + 1]:
            move = moves[index]
            if move > last and (
                not plan.rule.related_only or bookmarks.related_to[plan.sources[move, 0]] == anchor
            ):
                first = min(first, move)
                break
            index += 1
        bookmarks.reader[item], bookmarks.reached[item] = anchor, index
    return first


allow_in_compiled(next_echo, note_related)
