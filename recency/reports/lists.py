"""One list, explained: what is in it, why, and how it last moved."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

from django.http import HttpRequest

from recency.core.lists.packing import DamagedListError, unpack
from recency.core.ranking.blend import as_list
from recency.core.ranking.explaining import effects
from recency.core.ranking.signals import SIGNALS, candidates_of
from recency.core.values import Entries
from recency.models import AnchorList, Recommender, Rule, Run
from recency.serving import catalogue
from recency.serving.blending import Blended
from recency.serving.descriptions import describable
from recency.serving.pages import Page, Viewer, Wanted
from recency.serving.shelves import Shelf
from recency.storage.failures import errors_logged
from recency.storage.history import Seen
from recency.storage.lists import NO_LIST, StoredLists, read_lists


class Reason(NamedTuple):
    signal: str
    """A name from ``core.ranking.signals``."""
    value: float
    factor: float
    """By how much it multiplies the product's odds."""


@dataclass(frozen=True, kw_only=True)
class Line:
    key: str
    rank: int
    probability: float
    baseline_rank: int | None
    baseline_probability: float
    rise: int | None
    """Places gained when the list last changed; None for a product that entered then."""
    origin: str
    """As ``Slot.source``."""
    reasons: list[Reason]
    """The strongest first. The paper's rules have none, as they blend nothing."""
    state: str
    """``pinned``, ``blocked``, ``hidden``, or empty."""


@dataclass(frozen=True, kw_only=True)
class ListReport:
    stored: StoredLists
    lines: list[Line]
    run: Run | None
    """The one that last changed the list."""
    shelf: Shelf | None
    """None in a project that has no shelves."""


def explain_list(
    recommender: Recommender, anchor: str, shopper: HttpRequest, history: Sequence[str] = ()
) -> ListReport:
    """``history`` is what a shopper has seen before the anchor, oldest first."""
    page = Page(shopper)
    snapshot = page.snapshot(recommender.name)
    stored = read_lists(recommender.pk, [anchor])[1][anchor]
    row = AnchorList.objects.filter(recommender=recommender, anchor=anchor).first()
    earlier = NO_LIST
    with suppress(DamagedListError):
        earlier = unpack(row.previous) if row else NO_LIST
    blended = Blended(snapshot, [anchor], Seen.of_views(history))
    served = _served(blended, stored)
    before = _ranks(_served(blended, stored._replace(learned=earlier)))
    baseline, baseline_ranks = dict(stored.baseline.entries), _ranks(stored.baseline.entries)
    reasons = _reasons(blended) if snapshot.tuning.adaptive else {}

    shelf, states = None, {}
    if catalogue.is_configured():
        with errors_logged("preview a shelf"):
            wanted = Wanted(anchors={anchor: anchor}, recommender=recommender.name)
            shelf = page.shelf(wanted, Viewer(history=history), for_shoppers=False)
            states = _states(page, wanted, shelf, [item for item, _ in served])
    lines = [
        Line(
            key=key,
            rank=rank,
            probability=probability,
            baseline_rank=baseline_ranks.get(key),
            baseline_probability=baseline.get(key, 0),
            rise=before[key] - rank if key in before else None,
            origin=blended.source_of(key),
            reasons=reasons.get(key, []),
            state=states.get(key, ""),
        )
        for rank, (key, probability) in enumerate(served, 1)
    ]
    run = Run.objects.filter(pk=row.run_id).first() if row and row.run_id else None
    return ListReport(stored=stored, lines=lines, run=run, shelf=shelf)


def _served(blended: Blended, stored: StoredLists) -> Entries:
    """The ranking, if the anchor's lists were these."""
    ranker = blended.ranker
    lists = [ranker.own_lists(stored), *blended.lists[1:]]
    items, p = as_list(ranker.rank(blended.visit, lists), ranker.blend.epsilon)
    return list(zip(ranker.keys.decode(items), p.tolist(), strict=True))


def _reasons(blended: Blended) -> dict[str, list[Reason]]:
    ranker, lists = blended.ranker, blended.lists
    weights, popular, *_, most = ranker.blend
    items, signals = candidates_of(blended.visit, lists, popular, most, ranker.scratch())
    rows = zip(signals.tolist(), effects(signals, weights).tolist(), strict=True)
    return {
        key: sorted(
            (reason for reason in map(Reason, SIGNALS, *row) if reason.value),
            key=lambda reason: -reason.factor,
        )
        for key, row in zip(ranker.keys.decode(items), rows, strict=True)
    }


def _states(page: Page, wanted: Wanted, shelf: Shelf, keys: list[str]) -> dict[str, str]:
    visible = catalogue.by_key(describable(page.products(None), ["price", "category"]), keys)
    rules = page.snapshot(wanted.recommender).rules.in_force(list(wanted.anchors), wanted.placement)
    blocks = [rule for rule in rules if rule.action == Rule.Action.BLOCK]
    states = {key: "hidden" for key in keys if key not in visible}
    states |= {slot.key: "pinned" for slot in shelf.slots if slot.source == "pinned"}
    states |= {rule.item: "blocked" for rule in blocks if not rule.by_description}
    for key, product in visible.items():
        if any(rule.matches(key, product) for rule in blocks):
            states[key] = "blocked"
    return states


def _ranks(entries: Entries) -> dict[str, int]:
    return {item: rank for rank, (item, _) in enumerate(entries, 1)}
