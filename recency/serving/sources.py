"""What a shelf needs from our tables, cached until the recommender's stamp changes.

The stamp is read from the database for every shelf. That one small query keeps shelves fresh
whatever the cache is: one per process, flushed, or back from an outage with old entries.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from django.db.models import QuerySet

from recency.core import clock
from recency.core.tuning import Tuning
from recency.core.values import Entries
from recency.models import Experiment, Progress, Recommender, Rule
from recency.storage import database
from recency.storage.caching import cache_key, with_cache
from recency.storage.commits import progress_of
from recency.storage.lists import read_lists, read_trend

_CACHE_SECONDS = 2 * 3600
_AT_HAND = 500


class DatedRule(NamedTuple):
    item: str
    slot: int | None
    """None for a block."""
    starts: float
    ends: float


class AnchorSources(NamedTuple):
    served: Entries
    baseline: Entries
    clicked: frozenset[str]
    rules: list[DatedRule]


@dataclass(frozen=True)
class Shop:
    recommender_id: int
    stamp: str
    tuning: Tuning
    trend: Entries
    rules: list[DatedRule]
    experiment: Experiment | None

    _at_hand: dict[str, AnchorSources] = field(default_factory=dict)
    """The busiest pages are spared even the trip to the cache."""

    def sources(self, anchors: Sequence[str]) -> list[AnchorSources]:
        found = {anchor: one for anchor in anchors if (one := self._at_hand.get(anchor))}
        if absent := [anchor for anchor in anchors if anchor not in found]:
            found |= dict(zip(absent, self._cached(absent), strict=True))
            if len(self._at_hand) >= _AT_HAND:
                self._at_hand.clear()
            self._at_hand.update(found)
        return [found[anchor] for anchor in anchors]

    def _cached(self, anchors: Sequence[str]) -> list[AnchorSources]:
        keys = {anchor: cache_key("list", self.stamp, anchor) for anchor in anchors}
        # Stored as plain tuples: quicker to load, and safe across our releases.
        cached = with_cache(lambda cache: cache.get_many(list(keys.values())))
        if absent := [anchor for anchor in anchors if keys[anchor] not in cached]:
            rules = _rules(Rule.objects.filter(recommender=self.recommender_id, anchor__in=absent))
            read = {
                keys[stored.anchor]: (
                    stored.served(self.trend, self.tuning),
                    stored.baseline,
                    stored.clicked(self.tuning),
                    [tuple(rule) for rule in rules[stored.anchor]],
                )
                for stored in read_lists(self.recommender_id, absent)
            }
            with_cache(lambda cache: cache.set_many(read, _CACHE_SECONDS))
            cached |= read
        found = (cached[keys[anchor]] for anchor in anchors)
        return [
            AnchorSources._make([*lists, list(map(DatedRule._make, rules))])
            for *lists, rules in found
        ]


def shop_named(name: str) -> Shop:
    own, progress = database.table(Recommender), database.table(Progress)
    sql = f"SELECT id, stamp FROM {own} JOIN {progress} ON id = recommender_id WHERE name = %s"
    if rows := database.query(sql, [name]):
        return _shop(*rows[0])
    row = progress_of(Recommender.objects.named(name).pk)
    return _shop(row.pk, row.stamp)


_shops: dict[int, Shop] = {}


def _shop(recommender_id: int, stamp: str) -> Shop:
    shop = _shops.get(recommender_id)
    if shop is None or shop.stamp != stamp:
        shop = _shops[recommender_id] = _read_shop(recommender_id, stamp)
    return shop


def _read_shop(recommender_id: int, stamp: str) -> Shop:
    recommender = Recommender.objects.using(database.alias()).get(pk=recommender_id)
    return Shop(
        recommender_id,
        stamp,
        recommender.tuning,
        read_trend(recommender_id),
        _rules(Rule.objects.filter(recommender=recommender_id, anchor=""))[""],
        recommender.experiments.using(database.alias()).filter(ended_at=None).last(),
    )


def _rules(rules: QuerySet[Rule]) -> dict[str, list[DatedRule]]:
    """By anchor, newest first."""
    by_anchor = defaultdict(list)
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
