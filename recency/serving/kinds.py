"""The kinds of placement: where the candidates of each come from, and what its title claims."""

from collections import Counter
from collections.abc import Callable, Container, Iterable, Mapping
from dataclasses import dataclass

from django.utils.functional import Promise
from django.utils.translation import gettext_lazy as _

from recency import catalogue
from recency.core import clock
from recency.core.lists.packing import PackedList
from recency.core.ranking import evidence
from recency.core.ranking.customers import BUY_AGAIN
from recency.core.ranking.demand import SELLING_FOR, TRENDING_FOR, by_chance
from recency.core.ranking.signals import GROWN, NAME_MOVES
from recency.core.ranking.strangers import FOR_STRANGERS
from recency.core.ranking.trends import FAST, SALES
from recency.core.values import Kind
from recency.models import Placement
from recency.serving.blending import BlendedRanking, personal_offer
from recency.serving.candidates import (
    Offer,
    Offers,
    ShelfContext,
    enough,
    fallbacks,
    similar,
    trend,
)
from recency.storage.lists import holds

_MOST_MERGED = 500


def related(context: ShelfContext) -> Offers:
    if not context.anchors:
        return
    if not context.baseline_only:
        yield _blended(context)
    yield Offer(merged(cached.stored.baseline for cached in context.lists), "baseline")
    yield from similar(context)


def _blended(context: ShelfContext) -> Offer:
    """The catalogue is asked what it knows of the anchor only while that could still count."""
    blended = BlendedRanking(context.snapshot, context.anchors, context.history)
    own = [cached.stored for cached in blended.cached[: len(context.anchors)]]
    stored = own[-1]
    if context.snapshot.tuning.adaptive:
        had_a_night = any(one.words.length or one.baseline.length for one in own)
        if stored.learned.evidence < GROWN and context.picks:
            blended.picks = context.picks
        elif stored.learned.evidence < NAME_MOVES and not had_a_night:
            blended.stand_in_for_words(context.alike)
    return Offer(blended.keys(), blended.source_of)


def often_bought_together(context: ShelfContext) -> Offers:
    often = {key for cached in context.lists for key in cached.stored.often}
    if often and not context.baseline_only:
        yield Offer(_companions(context, among=often), "learned")


def perhaps_bought_together(context: ShelfContext) -> Offers:
    """One shared order is thin evidence, and ranks among the likest names and what sells."""
    lists = [cached.stored for cached in context.lists]

    def source_of(key: str) -> str:
        if any(holds(stored.bought_together, key) for stored in lists):
            return "learned"
        return "similar" if any(holds(stored.words, key) for stored in lists) else "popular"

    is_known = any(stored.bought_together.length or stored.words.length for stored in lists)
    if is_known and not context.baseline_only:
        yield Offer(_companions(context), source_of)
    yield from related(context)


def _companions(context: ShelfContext, among: Container[str] | None = None) -> list[str]:
    lists = [(cached.stored.bought_together, cached.stored.words) for cached in context.lists]
    ranker = context.snapshot.ranker
    scores = evidence.bought_together(lists, ranker.sales)
    if among is not None:
        scores = {key: score for key, score in scores.items() if key in among}
    ranking = evidence.less_chance(scores, by_chance(ranker.common, context.anchors))
    return [key for key, score in ranking]


def for_you(context: ShelfContext) -> Offers:
    yield personal_offer(context.snapshot, context.history, context.orders)
    yield from trend(context, FOR_STRANGERS)


def recently_viewed(context: ShelfContext) -> Offers:
    events = zip(context.history.items, context.history.kinds, strict=True)
    viewed = (item for item, kind in events if kind != Kind.PURCHASE)
    yield Offer(list(dict.fromkeys(viewed)), "visit")


def buy_again(context: ShelfContext) -> Offers:
    if context.orders.items:
        ranker = context.snapshot.ranker
        ranking = ranker.rank_customer(ranker.profile(context.orders), BUY_AGAIN)
        yield Offer(ranker.keys.decode(ranking[0]), "visit")


def trending(context: ShelfContext) -> Offers:
    yield from _wanted_lately(context, FAST, context.snapshot.ranker.viewed_since, TRENDING_FOR)


def best_sellers(context: ShelfContext) -> Offers:
    yield from _wanted_lately(context, SALES, context.snapshot.ranker.bought_since, SELLING_FOR)


def _wanted_lately(context: ShelfContext, row: int, since: Mapping[str, int], span: int) -> Offers:
    """The head of a trend, less what fewer than several shoppers have wanted in the last span."""
    start = clock.now() - span
    for offer in trend(context, row):
        yield offer._replace(keys=[key for key in offer.keys if since.get(key, 0) >= start])


def what_sells(context: ShelfContext) -> Offers:
    yield from trend(context, SALES)


def new(context: ShelfContext) -> Offers:
    if (newest := catalogue.newest_first(context.products)) is not None:
        yield Offer(catalogue.keys_of(newest, enough(context)), "catalogue")


def merged(lists: Iterable[PackedList]) -> list[str]:
    """The items of several lists, by the sum of their probabilities."""
    sums: Counter[str] = Counter()
    for packed in lists:
        sums.update(dict(packed.entries))
    return [item for item, total in sums.most_common(_MOST_MERGED)]


@dataclass(frozen=True)
class ShelfKind:
    title: Promise
    offers: Callable[[ShelfContext], Offers]
    needs_products: bool = False
    personal: bool = False
    """Whether its candidates depend on the visitor."""
    visitors_own: bool = False
    """It shows what the visitor has seen or bought, and so is filled with nothing else."""
    reads_orders: bool = False
    """Unless it is the visitor's own, it then leaves out all that they have bought."""
    explores: bool = False
    factual: bool = False
    """Its title claims what is true of its own candidates only."""
    runners_up: Callable[[ShelfContext], Offers] | None = None
    """The next best candidates, of which the title is not true."""

    def backfill(self, context: ShelfContext) -> Offers:
        """What follows its own candidates."""
        if self.runners_up:
            yield from self.runners_up(context)
        if not self.visitors_own:
            yield from fallbacks(context)


NEUTRAL_TITLE = _("More to discover")
"""For a factual shelf that holds other products than its own."""


KINDS: dict[str, ShelfKind] = {
    Placement.Kind.RELATED: ShelfKind(
        _("You may also like"), related, needs_products=True, personal=True, explores=True
    ),
    Placement.Kind.BOUGHT_TOGETHER: ShelfKind(
        _("Often bought together"),
        often_bought_together,
        needs_products=True,
        factual=True,
        runners_up=perhaps_bought_together,
    ),
    Placement.Kind.FOR_YOU: ShelfKind(_("For you"), for_you, personal=True, reads_orders=True),
    Placement.Kind.RECENTLY_VIEWED: ShelfKind(
        _("Recently viewed"), recently_viewed, personal=True, visitors_own=True
    ),
    Placement.Kind.BUY_AGAIN: ShelfKind(
        _("Buy again"),
        buy_again,
        personal=True,
        visitors_own=True,
        reads_orders=True,
    ),
    Placement.Kind.TRENDING: ShelfKind(_("Trending now"), trending, factual=True),
    Placement.Kind.BEST_SELLERS: ShelfKind(
        _("Best-sellers"), best_sellers, factual=True, runners_up=what_sells
    ),
    Placement.Kind.NEW: ShelfKind(_("New in"), new),
    # As a shelf, which is how the admin previews it, a listing is the head of the whole shop's.
    Placement.Kind.LISTING: ShelfKind(NEUTRAL_TITLE, for_you, personal=True, reads_orders=True),
}
