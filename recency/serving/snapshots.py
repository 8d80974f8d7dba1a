"""What shelves need from our tables, kept in the process until the recommender's stamp changes.

A process asks for the stamp at most once a second, or at once after its own write. So shelves are
fresh with no shared cache.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from math import inf
from threading import Lock
from time import monotonic

from django.core.signals import setting_changed
from django.dispatch import receiver

from recency import conf
from recency.core.ranking.signals import OwnLists
from recency.models import Placement, Progress, Recommender
from recency.models.progress import stamp_changed
from recency.serving.ranker import StoredRanker
from recency.serving.rules import Rules
from recency.storage import database
from recency.storage.commits import progress_of
from recency.storage.isolation import notice_next_test, test_changed
from recency.storage.ledger import currencies_of
from recency.storage.lists import StoredLists, read_lists

_FRESH_SECONDS = 1

_CACHED_ANCHORS = 4000
"""Anchors whose lists each process keeps: about 25 MB of long ones, with short keys."""

_TREND_LENGTH = 300

_MOST_KEYS = 500_000
"""A snapshot that has given so many keys a code is dropped, as callers may invent any number."""


@dataclass(slots=True)
class CachedLists:
    """An anchor's lists, and what has been worked out from them."""

    stored: StoredLists
    coded: OwnLists | None = None
    ranking: list[str] | None = None
    """For a visitor of whom nothing is known."""


class Snapshot:
    """One recommender as of one stamp. Its parts are read when they are first needed."""

    def __init__(self, recommender_id: int, stamp: str) -> None:
        self.recommender_id, self.stamp = recommender_id, stamp
        self._row = Recommender.objects.get(pk=recommender_id)
        self.tuning = self._row.tuning
        self.currency = self._row.currency or currencies_of(recommender_id).own
        self.experiment = self._row.experiments.filter(ended_at=None).last()
        self.listings: dict[object, object] = {}
        """The orders of long listings."""
        self._lists: dict[str, CachedLists] = {}
        self._lock = Lock()

    @cached_property
    def ranker(self) -> StoredRanker:
        return StoredRanker(self.recommender_id, self.tuning)

    @cached_property
    def rules(self) -> Rules:
        return Rules(self.recommender_id)

    @cached_property
    def placements(self) -> dict[str, Placement]:
        edited = {row.name: row for row in self._row.placements.all()}
        return {kind: Placement(name=kind, kind=kind) for kind in Placement.Kind.values} | edited

    @property
    def is_overgrown(self) -> bool:
        return "ranker" in vars(self) and len(self.ranker.keys) > _MOST_KEYS

    def trending(self, row: int, least: float) -> list[str]:
        """The head of one of the trends."""
        return self.ranker.head(row, _TREND_LENGTH, least)

    def lists_of(self, anchors: Sequence[str]) -> list[CachedLists]:
        """In at most one query."""
        found = {anchor: lists for anchor in anchors if (lists := self._lists.get(anchor))}
        if absent := set(anchors) - found.keys():
            stored = read_lists(self.recommender_id, absent)
            found |= {anchor: CachedLists(lists) for anchor, lists in stored.items()}
        with self._lock:
            for anchor, lists in found.items():  # Moved to the end, where the latest used are.
                self._lists.pop(anchor, None)
                self._lists[anchor] = lists
            while len(self._lists) > _CACHED_ANCHORS:
                del self._lists[next(iter(self._lists))]
        return [found[anchor] for anchor in anchors]


_snapshots: dict[tuple[object, ...], Snapshot] = {}
_asked_at: dict[tuple[object, ...], float] = {}


def snapshot_of(name: str) -> Snapshot:
    notice_next_test()
    if conf.get("RECENCY_STRICT"):  # A test's page then makes the same queries every time.
        return Snapshot(*_current(name)[:2])
    place, now = (database.address(), name), monotonic()
    snapshot = _snapshots.get((*place, ""))
    if snapshot and now - _asked_at.get(place, -inf) < _FRESH_SECONDS:
        return snapshot
    recommender_id, stamp, tenant = _current(name)
    snapshot = _snapshots.get((*place, tenant))
    if not snapshot or snapshot.is_overgrown or stamp != snapshot.stamp:
        snapshot = _snapshots[*place, tenant] = Snapshot(recommender_id, stamp)
    if not tenant:  # Among tenants, only the database knows whose page the next one is.
        _asked_at[place] = now
    return snapshot


@receiver(stamp_changed)
def _ask_again(**kwargs: object) -> None:
    _asked_at.clear()


@receiver([setting_changed, test_changed])
def _forget_snapshots(**kwargs: object) -> None:
    _snapshots.clear()


def _current(name: str) -> tuple[int, str, str]:
    """The recommender's id and stamp, and the tenant."""
    rows = Progress.objects.filter(recommender__name=name)
    columns = rows.values_list("pk", "stamp", database.tenant())
    if not (found := columns.first()):
        progress_of(Recommender.objects.named(name).pk)
    recommender_id, stamp, tenant = found or columns.get()
    return recommender_id, stamp, tenant
