"""The protocol: learn the history, then score each interval's moves before learning them."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import pairwise
from typing import Protocol

import numpy as np
from scipy.sparse import csr_matrix

from recency.core.errors import RecencyError
from recency.core.lists.table import Lists
from recency.core.log.events import NONE, Events, Keys
from recency.core.log.moves import Moves, organic_moves, repeats
from recency.core.ranking.baseline import (
    DegenerateFitError,
    fit_baseline,
    user_items_of,
    with_popular,
)
from recency.core.values import Bytes, Floats, Ints, Longs

HISTORY = 0.3
TOP = 10
FITS = 8
"""Baseline fits along the way. A shop fits nightly, which would make a replay too slow."""

DEEPEST = 5
BLOCKS = 10


class Method(Protocol):
    def learn(self, start: int, end: int) -> None:
        """Take in the replay's events from ``start`` up to ``end``."""

    def top(self, anchors: Ints) -> Lists:
        """The head of each anchor's list, knowing only what has been learned."""


@dataclass(frozen=True)
class Outcome:
    ranks: Bytes
    """For each scored move, its item's place from 1 to ``TOP``, or 0 for a miss."""
    coverage: Floats
    """For each tenth of the moves, the share of the known items that some list's head held."""

    @property
    def hits(self) -> Floats:
        return (self.ranks > 0).astype(np.float64)

    @property
    def reciprocal_ranks(self) -> Floats:
        return np.asarray(self.hits / np.maximum(self.ranks, 1))


class Fits:
    """Baselines fitted along a replay, each when first needed and on earlier events only."""

    def __init__(
        self, replay: "Replay", fit: Callable[[csr_matrix], Lists], count: int = FITS
    ) -> None:
        self._replay, self._fit = replay, fit
        spacing = replay.start * (1 - HISTORY) / HISTORY / FITS
        due = np.searchsorted(replay.cuts, replay.start + spacing * np.arange(count))
        self._ends = np.unique(replay.cuts[np.minimum(due, len(replay.cuts) - 1)])
        self._fitted: dict[int, Lists] = {}

    def known_at(self, event: int) -> Lists:
        end = int(self._ends[np.searchsorted(self._ends, event, "right") - 1])
        if end not in self._fitted:
            user_items = user_items_of(self._replay.events.take(slice(end)), self._replay.size)
            try:
                self._fitted[end] = self._fit(user_items)
            except DegenerateFitError:
                self._fitted[end] = with_popular(Lists.empty(self._replay.size), user_items)
        return self._fitted[end]


class Replay:
    def __init__(self, events: Events, keys: Keys, interval: int, history: float = HISTORY) -> None:
        """``events`` are in order of time."""
        self.interval = interval
        self.events, self.keys = _renumbered(events, keys)
        self.size = len(self.keys.names)
        at = events.at
        distinct = at[~repeats(self.events)]
        # Events of one moment stay on one side of the line.
        self.start = (
            int(np.searchsorted(at, distinct[int(len(distinct) * history)])) if len(at) else 0
        )
        self.moves = organic_moves(self.events, DEEPEST)
        self.scored = self.moves.take(span(self.moves, self.start, len(at)))
        if not (self.start and len(self.scored.at)):
            raise RecencyError(
                "The log is too short to replay. It needs some history, and after that visitors "
                "who move from one product to another within 30 minutes."
            )
        later = np.flatnonzero(np.diff(at[self.start :] // interval)) + self.start + 1
        self.cuts = np.concatenate(([self.start], later, [len(at)]))
        self._known = np.maximum.accumulate(np.maximum(self.events.item, self.events.anchor)) + 1

    @cached_property
    def baseline(self) -> Fits:
        return Fits(self, fit_baseline)

    @cached_property
    def als(self) -> Fits:
        """ALS as it is commonly run, with hardly any regularisation."""
        return Fits(self, partial(fit_baseline, regularization=0.05))

    @cached_property
    def visitors(self) -> Longs:
        """Of each scored move. An anonymous click is a visitor of its own."""
        visitor = self.events.visitor[self.scored.event].astype(np.int64)
        return np.where(visitor == NONE, visitor.max() + 1 + np.arange(len(visitor)), visitor)

    def history(self) -> "Replay":
        """A replay within the history, on which a method may be tuned without seeing the future."""
        return Replay(self.events.take(slice(self.start)), self.keys, self.interval, history=0.5)

    def steps(
        self, method: Method, moves: int | None = None
    ) -> Iterator[tuple[slice, Ints, Longs]]:
        """For each interval: its scored moves, the heads of lists, and each move's row of them."""
        method.learn(0, self.start)
        for start, end in pairwise(self.cuts.tolist()):
            scored = span(self.scored, start, end)
            if moves is not None and scored.start >= moves:
                return
            if scored.stop > scored.start:
                anchors, rows = np.unique(self.scored.anchor[scored], return_inverse=True)
                lists = method.top(anchors)
                heads = np.full((len(anchors), TOP), NONE, np.int32)
                heads[:, : lists.items.shape[1]] = np.where(lists.filled, lists.items, NONE)
                heads[anchors >= self._known[start - 1]] = NONE  # An unknown anchor is a miss.
                yield scored, heads, rows
            method.learn(start, end)

    def score(self, method: Method, moves: int | None = None) -> Outcome:
        """Of all the scored moves, or just the first so many."""
        count = len(self.scored.at)
        ranks = np.zeros(count, np.int8)
        shown = np.zeros((BLOCKS, self.size + 1), np.bool_)  # The last column takes NONE.
        known = np.zeros(BLOCKS)
        for scored, heads, rows in self.steps(method, moves):
            ranks[scored] = places(heads[rows], self.scored.item[scored])
            block = scored.start * BLOCKS // count
            shown[block, heads] = True
            known[block] = self._known[self.scored.event[scored.stop - 1]]
        return Outcome(ranks[:moves], shown[known > 0, :-1].sum(axis=1) / known[known > 0])


def span(moves: Moves, start: int, end: int) -> slice:
    """The moves made by the events from ``start`` up to ``end``."""
    return slice(*np.searchsorted(moves.event, np.array([start, end], np.int32)).tolist())


def places(heads: Ints, items: Ints) -> Longs:
    """Each item's place in its row, from 1; or 0."""
    found = heads == items[:, None]
    return np.asarray((found.argmax(axis=1) + 1) * found.any(axis=1))


def _renumbered(events: Events, keys: Keys) -> tuple[Events, Keys]:
    """Codes in order of first appearance, so that not even a tie is broken by the future."""

    def codes(stream: Ints) -> tuple[Ints, Ints]:
        old, firsts = np.unique(stream[stream != NONE], return_index=True)
        old = old[np.argsort(firsts)]
        new = np.full(old.max(initial=0) + 2, NONE, np.int32)
        new[old] = np.arange(len(old))
        return old, new

    old, items = codes(np.column_stack((events.anchor, events.item)).ravel())
    visitors = codes(events.visitor)[1]
    return events._replace(
        item=items[events.item], anchor=items[events.anchor], visitor=visitors[events.visitor]
    ), Keys(keys.decode(old))
