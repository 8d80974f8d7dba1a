"""What shelves need from our tables, kept in the process until the recommender's stamp changes.

Each page reads the stamp, in the query that brings whatever lists the process lacks. So shelves are
fresh with no shared cache, and a list that is not at hand costs no trip of its own. After a run,
the next snapshot takes over the lists that the run did not change.
"""

from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

from recency.core.log.events import Keys
from recency.core.ranking.signals import OwnLists
from recency.models import Placement, Progress, Recommender
from recency.serving.rules import Rules
from recency.storage.changes import changed_between
from recency.storage.commits import progress_of
from recency.storage.lists import StoredLists, read_lists
from recency.storage.ranker import StoredRanker

_AT_HAND = 4000
"""Anchors whose lists each process keeps: about 25 MB of long ones, with short keys."""

_TREND_LENGTH = 300

_MOST_KEYS = 500_000
"""A snapshot that has given so many keys a code is dropped, as callers may invent any number."""


@dataclass(slots=True)
class Kept:
    """An anchor's lists, and what has been worked out from them."""

    stored: StoredLists
    coded: OwnLists | None = None
    learned_only: OwnLists | None = None
    ranking: tuple[str | None, list[str]] = None, []
    """For a visitor of whom nothing is known, with the stamp of the trends that went into it."""


class Snapshot:
    """One recommender as of one stamp. Its parts are read when they are first needed."""

    def __init__(self, recommender_id: int, stamp: str) -> None:
        self.recommender_id, self.stamp = recommender_id, stamp
        self._row = Recommender.objects.get(pk=recommender_id)
        self.tuning, self.currency = self._row.tuning, self._row.currency
        self.experiment = self._row.experiments.filter(ended_at=None).last()
        self._keys = Keys()
        self._at_hand: dict[str, Kept] = {}
        self._heads: dict[tuple[int, float], list[str]] = {}

    @cached_property
    def ranker(self) -> StoredRanker:
        return StoredRanker(self.recommender_id, self.tuning, self._keys)

    @cached_property
    def rules(self) -> Rules:
        return Rules(self.recommender_id)

    @cached_property
    def placements(self) -> dict[str, Placement]:
        edited = {row.name: row for row in self._row.placements.all()}
        return {kind: Placement(name=kind, kind=kind) for kind in Placement.Kind.values} | edited

    def trending(self, row: int, least: float) -> list[str]:
        """The head of one of the trends."""
        if (row, least) not in self._heads:
            head = self.ranker.trends.head(row, _TREND_LENGTH, least)
            self._heads[row, least] = self.ranker.keys.decode(head)
        return self._heads[row, least]

    def kept(self, anchors: Sequence[str]) -> list[Kept]:
        """In at most one query."""
        found, absent = self._find(anchors)
        if absent:
            found |= self._keep(read_lists(self.recommender_id, absent)[1])
        return [found[anchor] for anchor in anchors]

    def is_current(self, anchors: Collection[str]) -> bool:
        """Also fetches the lists of those anchors that are not at hand."""
        stamp, lists = read_lists(self.recommender_id, self._find(anchors)[1])
        self._keep(lists)
        return stamp == self.stamp and len(self._keys) <= _MOST_KEYS

    def take_over(self, earlier: "Snapshot") -> None:
        """Keeps its lists, if only runs have come between the two and left them as they were."""
        if earlier.recommender_id != self.recommender_id or len(earlier._keys) > _MOST_KEYS:
            return
        changed = changed_between(self.recommender_id, earlier.stamp, self.stamp)
        if changed is not None:
            # A copy, because a thread that still uses the earlier one may be adding an old list.
            self._keys, self._at_hand = earlier._keys, earlier._at_hand.copy()
            for anchor in changed & self._at_hand.keys():
                del self._at_hand[anchor]

    def _find(self, anchors: Collection[str]) -> tuple[dict[str, Kept], set[str]]:
        # Taken out and put back, so that the least recently used comes first.
        found = {anchor: one for anchor in anchors if (one := self._at_hand.pop(anchor, None))}
        self._at_hand.update(found)
        return found, set(anchors) - found.keys()

    def _keep(self, lists: dict[str, StoredLists]) -> dict[str, Kept]:
        kept = {anchor: Kept(stored) for anchor, stored in lists.items()}
        self._at_hand.update(kept)
        with suppress(KeyError, RuntimeError):  # Another thread is doing the same.
            while len(self._at_hand) > _AT_HAND:
                del self._at_hand[next(iter(self._at_hand))]
        return kept


_snapshots: dict[str, Snapshot] = {}


def snapshot_of(name: str, anchors: Collection[str] = ()) -> Snapshot:
    """``anchors`` are those whose lists will be needed."""
    # Renaming changes the stamp too, so the usual query needs no join.
    last = _snapshots.get(name)
    if last and last.is_current(anchors):
        return last
    snapshot = Snapshot(*_id_and_stamp(name))
    if last:
        snapshot.take_over(last)
    _snapshots[name] = snapshot
    return snapshot


def last_snapshot_of(name: str) -> Snapshot | None:
    """With no query, and so perhaps out of date."""
    return _snapshots.get(name)


def _id_and_stamp(name: str) -> tuple[int, str]:
    rows = Progress.objects.filter(recommender__name=name)
    if found := rows.values_list("pk", "stamp").first():
        return found
    row = progress_of(Recommender.objects.named(name).pk)
    return row.pk, row.stamp
