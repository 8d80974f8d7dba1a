"""What a shelf needs from our tables, cached until the recommender's stamp changes.

The stamp is read from the database for every shelf. That one small query keeps shelves fresh
whatever the cache is: one per process, flushed, or back from an outage with old entries.
"""

from collections import OrderedDict, defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from functools import cache
from typing import NamedTuple

from recency.core import clock
from recency.core.lists.packing import PackedList
from recency.core.lists.tuning import Tuning
from recency.core.values import Entries
from recency.models import Experiment, Progress, Recommender, Rule
from recency.storage import database
from recency.storage.caching import cache_key, with_cache
from recency.storage.commits import progress_of
from recency.storage.lists import StoredList, read_lists, read_trend

_CACHE_SECONDS = 2 * 3600
_AT_HAND = 4000
"""Lists that each process keeps: about 12 MB of long ones, with short keys."""


class DatedRule(NamedTuple):
    item: str
    slot: int | None
    """None for a block."""
    starts: float
    ends: float


class AnchorSources(NamedTuple):
    """Packed, because a page needs only the first few of some hundred entries."""

    served: PackedList
    baseline: PackedList
    clicked: str
    """Keys, separated by NUL."""
    rules: list[DatedRule]


@dataclass(frozen=True)
class Snapshot:
    recommender_id: int
    stamp: str
    tuning: Tuning
    trend: Entries
    rules: list[DatedRule]
    ruled: frozenset[str]
    """The anchors that have rules of their own."""
    experiment: Experiment | None

    _at_hand: OrderedDict[str, AnchorSources] = field(default_factory=OrderedDict)
    """Busy pages are spared even the trip to the cache. The least recently used comes first."""

    def sources(self, anchors: Sequence[str]) -> list[AnchorSources]:
        found = {anchor: one for anchor in anchors if (one := self._at_hand.pop(anchor, None))}
        if absent := [anchor for anchor in anchors if anchor not in found]:
            found |= zip(absent, self._cached(absent), strict=True)
        self._at_hand.update(found)
        while len(self._at_hand) > _AT_HAND:
            self._at_hand.popitem(last=False)
        return [found[anchor] for anchor in anchors]

    def _cached(self, anchors: Sequence[str]) -> list[AnchorSources]:
        # A new form of entry needs a new word in its key: two releases may share the cache.
        keys = {anchor: cache_key("packed", self.stamp, anchor) for anchor in anchors}
        cached = with_cache(lambda cache: cache.get_many(list(keys.values())))
        if absent := [anchor for anchor in anchors if keys[anchor] not in cached]:
            rules = _rules(self.recommender_id, self.ruled.intersection(absent))
            read = {
                keys[stored.anchor]: self._plain(stored, rules[stored.anchor])
                for stored in read_lists(self.recommender_id, absent)
            }
            with_cache(lambda cache: cache.set_many(read, _CACHE_SECONDS))
            cached |= read
        found = (cached[keys[anchor]] for anchor in anchors)
        return [
            AnchorSources(
                PackedList(*served), PackedList(*baseline), clicked, [DatedRule(*r) for r in rules]
            )
            for served, baseline, clicked, rules in found
        ]

    def _plain(self, stored: StoredList, rules: list[DatedRule]) -> tuple[object, ...]:
        """An ``AnchorSources`` in built-in types, which are quicker to load."""
        served, clicked = stored.served(self.trend, self.tuning), stored.clicked(self.tuning)
        lists = map(PackedList.of, (served, stored.baseline))
        return *map(tuple, lists), "\0".join(clicked), list(map(tuple, rules))


_snapshots: dict[str, Snapshot] = {}


def snapshot_of(name: str) -> Snapshot:
    # Renaming changes the stamp too, so the usual query needs no join.
    snapshot = _snapshots.get(name)
    if snapshot is None or database.query(_stamp_sql(), [snapshot.recommender_id]) != [
        (snapshot.stamp,)
    ]:
        snapshot = _snapshots[name] = _read_snapshot(*_id_and_stamp(name))
    return snapshot


def _id_and_stamp(name: str) -> tuple[int, str]:
    rows = Progress.objects.using(database.alias()).filter(recommender__name=name)
    if found := rows.values_list("pk", "stamp").first():
        return found
    row = progress_of(Recommender.objects.named(name).pk)
    return row.pk, row.stamp


@cache
def _stamp_sql() -> str:
    return f"SELECT stamp FROM {database.table(Progress)} WHERE recommender_id = %s"


def _read_snapshot(recommender_id: int, stamp: str) -> Snapshot:
    recommender = Recommender.objects.using(database.alias()).get(pk=recommender_id)
    return Snapshot(
        recommender_id,
        stamp,
        recommender.tuning,
        read_trend(recommender_id),
        _rules(recommender_id, [""])[""],
        frozenset(recommender.rules.using(database.alias()).values_list("anchor", flat=True)),
        recommender.experiments.using(database.alias()).filter(ended_at=None).last(),
    )


def _rules(recommender_id: int, anchors: Collection[str]) -> dict[str, list[DatedRule]]:
    """By anchor, newest first."""
    by_anchor: dict[str, list[DatedRule]] = defaultdict(list)
    if not anchors:
        return by_anchor
    rules = Rule.objects.filter(recommender=recommender_id, anchor__in=anchors)
    for rule in rules.using(database.alias()).order_by("-pk"):
        by_anchor[rule.anchor].append(
            DatedRule(
                rule.item,
                (rule.slot or 1) if rule.action == Rule.Action.PIN else None,
                clock.from_datetime(rule.starts_at) if rule.starts_at else 0,
                clock.from_datetime(rule.ends_at) if rule.ends_at else float("inf"),
            )
        )
    return by_anchor
