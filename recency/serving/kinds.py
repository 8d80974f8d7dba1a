"""The kinds of placement. They differ only in where their candidates come from."""

from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass

from django.utils.functional import Promise
from django.utils.translation import gettext_lazy as _

from recency.core.lists.packing import PackedList
from recency.core.ranking.trends import FAST, SALES
from recency.core.values import Kind as EventKind
from recency.models import Placement
from recency.serving import catalogue, fallbacks
from recency.serving.asking import Asking, Offer, Offers
from recency.serving.blending import Blended

_MOST_MERGED = 500
_PAPER_ANCHORS = 3
"""The paper's rule knows no history, so so many of a visitor's products are merged as a cart's."""


def related(asking: Asking) -> Offers:
    if not asking.anchors:
        return
    lists = [kept.stored for kept in asking.kept]
    has_events = any(stored.learned.length or stored.baseline.length for stored in lists)
    similar = None if has_events else fallbacks.similar_to_anchor(asking)
    if similar is not None and similar.query.order_by:  # The shop ranks them, as with staff picks.
        yield from fallbacks.similar(asking)
    if not asking.baseline_only:
        blended = Blended(asking.snapshot, asking.anchors, asking.seen)
        keys = blended.keys()
        if similar is not None:  # They say more about a new product than the trend alone does.
            keys = [key for key in keys if blended.source_of(key) != "popular"]
        yield Offer(keys, blended.source_of)
    yield Offer(merged(stored.baseline for stored in lists), "baseline")
    yield from fallbacks.similar(asking)


def bought_together(asking: Asking) -> Offers:
    if not asking.baseline_only:
        yield Offer(merged(kept.stored.bought_together for kept in asking.kept), "learned")
    yield from related(asking)


def for_you(asking: Asking) -> Offers:
    """The visitor's latest product stands in for the anchor."""
    if asking.seen.items:
        latest = list(dict.fromkeys(asking.seen.items))
        anchors = latest[: 1 if asking.snapshot.tuning.adaptive else _PAPER_ANCHORS]
        blended = Blended(asking.snapshot, anchors, asking.seen)
        yield Offer(blended.keys(), blended.source_of)
    yield from trending(asking)


def recently_viewed(asking: Asking) -> Offers:
    events = zip(asking.seen.items, asking.seen.kinds, strict=True)
    viewed = (item for item, kind in events if kind != EventKind.PURCHASE)
    yield Offer(list(dict.fromkeys(viewed)), "visit")


def buy_again(asking: Asking) -> Offers:
    """What the visitor has bought most often, and of equals the latest."""
    events = zip(asking.seen.items, asking.seen.kinds, strict=True)
    bought = Counter(item for item, kind in events if kind == EventKind.PURCHASE)
    yield Offer([item for item, times in bought.most_common()], "visit")


def trending(asking: Asking) -> Offers:
    yield from fallbacks.trend(asking, FAST)


def best_sellers(asking: Asking) -> Offers:
    yield from fallbacks.trend(asking, SALES)


def new(asking: Asking) -> Offers:
    if (newest := catalogue.newest_first(asking.products)) is not None:
        yield Offer(fallbacks.keys_of(newest, fallbacks.enough(asking)), "catalogue")


def merged(lists: Iterable[PackedList]) -> list[str]:
    """The items of several lists, by the sum of their probabilities."""
    sums: Counter[str] = Counter()
    for packed in lists:
        sums.update(dict(packed.entries))
    return [item for item, total in sums.most_common(_MOST_MERGED)]


@dataclass(frozen=True)
class Kind:
    title: Promise
    offers: Callable[[Asking], Offers]
    needs_products: bool = False
    personal: bool = False
    """Whether its candidates depend on the visitor."""
    visitors_own: bool = False
    """It shows what the visitor has seen or bought, and so is filled with nothing else."""
    reads: EventKind | None = None
    """The one kind of the visitor's events that it needs."""
    explores: bool = False


KINDS: dict[str, Kind] = {
    Placement.Kind.RELATED: Kind(
        _("You may also like"), related, needs_products=True, personal=True, explores=True
    ),
    Placement.Kind.BOUGHT_TOGETHER: Kind(
        _("Often bought together"), bought_together, needs_products=True
    ),
    Placement.Kind.FOR_YOU: Kind(_("For you"), for_you, personal=True),
    Placement.Kind.RECENTLY_VIEWED: Kind(
        _("Recently viewed"), recently_viewed, personal=True, visitors_own=True
    ),
    Placement.Kind.BUY_AGAIN: Kind(
        _("Buy again"), buy_again, personal=True, visitors_own=True, reads=EventKind.PURCHASE
    ),
    Placement.Kind.TRENDING: Kind(_("Trending now"), trending),
    Placement.Kind.BEST_SELLERS: Kind(_("Best-sellers"), best_sellers),
    Placement.Kind.NEW: Kind(_("New in"), new),
}
