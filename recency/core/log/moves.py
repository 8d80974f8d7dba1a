"""From events to moves: shelf clicks, and a visitor's steps from one item to the next."""

from typing import NamedTuple

import numpy as np

from recency.core.clock import VISIT_GAP
from recency.core.jit import compiled
from recency.core.log.events import NONE, Events
from recency.core.values import Flags, Ints, Kind, Longs

_CLICK = int(Kind.CLICK)
_VIEW = int(Kind.VIEW)
_OPEN_TABS = 12
"""How many steps may lie between a click and the view of the page that it opened."""


class Moves(NamedTuple):
    """In order of time. ``sources[m]`` is the anchor, then the visit's items before it."""

    event: Ints
    at: Longs
    item: Ints
    sources: Ints

    @property
    def anchor(self) -> Ints:
        return self.sources[:, 0]

    def take(self, which: slice | Flags) -> "Moves":
        return Moves._make(column[which] for column in self)


def shelf_clicks(events: Events) -> Moves:
    """The moves of a recommender that hears of recommendation clicks only."""
    clicks = (events.kind == _CLICK) & (events.anchor != events.item)
    which = slice(None) if clicks.all() else clicks  # A slice copies nothing.
    event = np.arange(events.size, dtype=np.int32)[which]
    return Moves(event, events.at[which], events.item[which], events.anchor[which].reshape(-1, 1))


def organic_moves(events: Events, depth: int, fresh: Flags | None = None) -> Moves:
    """Shelf clicks and all other moves, each with up to ``depth`` items that led to it.

    Events that are not ``fresh`` were applied by an earlier run, and are here so that a visit can
    go on across runs. A pair of events is credited once, when the second of them arrives.
    """
    if fresh is None:
        fresh = np.ones(events.size, np.bool_)
    event, sources = _credit(events, fresh, depth, *_steps(events, fresh))
    return Moves(event, events.at[event], events.item[event], sources)


def repeats(events: Events) -> Flags:
    """Which events repeat the item before them in their visit."""
    step = _steps(events, np.ones(events.size, np.bool_))[0]
    return np.asarray(step != np.arange(events.size))


@compiled
def _steps(events: Events, fresh: Flags) -> tuple[Ints, Ints, Longs, Flags]:
    """Group each visit's repeats of an item into a step, named after its first event.

    Returns each event's step; and for each step the one before it, the time of its last event,
    and whether all its events are fresh.
    """
    size = len(events.at)
    step = np.arange(size).astype(np.int32)
    before = np.full(size, NONE, np.int32)
    ended = events.at.copy()
    wholly_fresh = fresh.copy()
    current = np.full(events.visitor.max() + 1 if size else 0, NONE, np.int32)
    for event in range(size):
        visitor = events.visitor[event]
        if visitor == NONE:
            continue
        last = current[visitor]
        if last != NONE and events.at[event] - ended[last] <= VISIT_GAP:
            if events.item[last] == events.item[event]:
                step[event] = last
                ended[last] = events.at[event]
                wholly_fresh[last] &= fresh[event]
                continue
            before[event] = last
        current[visitor] = event
    return step, before, ended, wholly_fresh


@compiled
def _credit(
    events: Events, fresh: Flags, depth: int, step: Ints, before: Ints, ended: Longs, new: Flags
) -> tuple[Ints, Ints]:
    size = len(events.at)
    moves = np.empty(size, np.int32)
    sources = np.full((size, depth), NONE, np.int32)
    clicked = np.zeros(size, np.bool_)
    awaited = np.zeros(size, np.bool_)
    count = 0
    for event in range(size):
        item, own, kind = events.item[event], step[event], events.kind[event]
        earlier = before[own]
        distance = 0
        anchored = kind == _CLICK and events.anchor[event] != NONE
        if anchored:
            from_anchor = earlier != NONE and events.item[earlier] == events.anchor[event]
            # The view can overtake the click that opened it, and has then made this move already.
            overtaken = own != event and from_anchor and not clicked[own]
            clicked[own], awaited[own] = True, not overtaken
            if overtaken or not fresh[event] or events.anchor[event] == item:
                continue
            sources[count, 0] = events.anchor[event]
            distance = 1
            if from_anchor:
                earlier = before[earlier]
        elif (kind == _VIEW and _lands(events, event, own, before, ended, awaited)) or own != event:
            continue
        else:
            # A click on a shelf that has no anchor stands in for the view that it opens.
            awaited[own] = kind == _CLICK
        found = distance > 0
        while distance < depth and earlier != NONE:
            if events.at[event] - ended[earlier] > VISIT_GAP:
                break
            if events.item[earlier] != item and (anchored or new[own] or new[earlier]):
                sources[count, distance] = events.item[earlier]
                found = True
            earlier = before[earlier]
            distance += 1
        if found:
            moves[count] = event
            count += 1
    return moves[:count], sources[:count]


@compiled
def _lands(events: Events, view: int, own: int, before: Ints, ended: Longs, awaited: Flags) -> bool:
    """Whether a view is of the page that a click opened, perhaps in another tab."""
    for _ in range(_OPEN_TABS):
        if own == NONE or events.at[view] - ended[own] > VISIT_GAP:
            break
        if awaited[own] and events.item[own] == events.item[view]:
            awaited[own] = False
            return True
        own = before[own]
    return False
