"""One shelf in the making: what it does in each step of the rule in ``pages``."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, cached_property, partial
from itertools import chain
from typing import NamedTuple

import numpy as np
from django.db.models import Model
from django.http import HttpRequest

from recency import catalogue, conf
from recency.catalogue import Products
from recency.catalogue.descriptions import describable
from recency.core import clock
from recency.core.ranking.visits import JUST_BOUGHT, going_on
from recency.core.values import Kind
from recency.models import Placement, Rule
from recency.models.placements import RELATED
from recency.serving import filling
from recency.serving.arms import Shows, Treatment
from recency.serving.candidates import Offer, ShelfContext
from recency.serving.filling import Filling, Obstacle, Pool
from recency.serving.kinds import KINDS, NEUTRAL_TITLE, ShelfKind
from recency.serving.shelves import Shelf, ShelfRequest
from recency.serving.snapshots import Snapshot
from recency.serving.tokens import ShownShelf
from recency.shoppers.history import OrderHistory, Shopper, VisitorHistory


@dataclass
class Taken:
    """The products that a page's shelves have taken so far."""

    by: dict[str, str] = field(default_factory=dict)
    """For each key, the placement that took it first."""
    firm: set[str] = field(default_factory=set)
    """Those taken in the first three steps. A factual shelf repeats them only if it must."""
    spent: set[str] = field(default_factory=set)
    """Those that are not their shelf's own. A rule for all placements does not show them again."""

    def add(self, placement: str, keys: Iterable[str], firm: Iterable[str], own: bool) -> None:
        for key in keys:
            self.by.setdefault(key, placement)
            if not own:
                self.spent.add(key)
        self.firm.update(firm)

    def copy(self) -> "Taken":
        return Taken(dict(self.by), set(self.firm), set(self.spent))


class Standing(NamedTuple):
    """What a place already shows, in the page that is the same for everybody."""

    keys: Sequence[str]
    own: bool
    """Whether the shelf found products of which its factual title is true."""


@dataclass(kw_only=True, eq=False)
class Draft:
    """A shelf that has been asked for. It may go through the steps again, at little cost."""

    wanted: ShelfRequest
    shopper: Shopper
    request: HttpRequest | None
    snapshot: Snapshot
    treatment: Treatment
    count: int
    products: Products
    history: VisitorHistory
    orders: OrderHistory
    explores: bool
    standing: Standing | None = None
    """It stays, and costs no query, unless it holds a product that it must give up."""

    filling: Filling | None = field(default=None, init=False)
    stands: bool = field(default=False, init=False)
    _held: set[str] = field(default_factory=set, init=False)
    _first: set[str] = field(default_factory=set, init=False)
    _own: set[str] = field(default_factory=set, init=False)

    @property
    def placement(self) -> Placement:
        return self.treatment.placement

    @property
    def kind(self) -> ShelfKind:
        return KINDS[self.placement.kind]

    @property
    def lacks_anchors(self) -> bool:
        usual = self.snapshot.placements[self.wanted.placement]
        return KINDS[usual.kind].needs_products and not self.wanted.anchors

    @property
    def is_blank(self) -> bool:
        return self.treatment.shows == Shows.NOTHING or self.lacks_anchors

    @property
    def keys(self) -> Collection[str]:
        if self.stands and self.standing:
            return self.standing.keys
        return self.filling.chosen.keys() if self.filling else self._held

    @property
    def has_own(self) -> bool:
        return bool(self._own)

    # The steps.

    def hold_pins_and_favours(self, taken: Taken) -> None:
        """Takes those that it would show if it stood alone.

        A rule for all placements is satisfied once one shelf of the page shows its product.
        """
        self.filling, self.stands = None, False
        self._held, self._first, self._own = set(), set(), set()
        if self._is_steered:
            spent = taken.by if self.kind.factual else taken.spent
            for key, rule in self._alone.steered.items():
                if rule.placement or key not in spent:
                    self._held.add(key)
            self.add_to(taken)

    def hold_first(self, taken: Taken) -> None:
        """Keeps the best of its own from other factual shelves, as the best-seller from a trend."""
        if self.is_blank:
            return
        own: Iterable[str]
        if self.standing and not self._follows_shopper:
            own = self.standing.keys if self.standing.own else ()
        else:
            own = self.own_places
        for key in own:
            if key in self._held or (key not in taken.firm and key not in self._excluded):
                self._first = {key}
                taken.firm.add(key)
                return

    def keep_own(self, taken: Taken) -> None:
        """Takes the visitor's own products, or those of which a factual title is true."""
        others = set() if self.kind.visitors_own else taken.firm - self._held - self._first
        if self.standing and self._may_stand(others):
            if self.standing.own or self.kind.visitors_own:
                self.stands, self._own = True, set(self.standing.keys)
        elif not self.is_blank and (made := self._of_own(others)):
            self.filling, self._own = made, set(made.chosen)
        self.add_to(taken)

    def take_what_is_left(self, taken: Taken) -> None:
        """Fills a shelf that has no products of its own, or fills one up."""
        if self.stands or self.is_blank:
            return
        others = taken.by.keys() - self._held - self._own
        if self.filling:
            self._fill_up(self.filling, others)
        elif self._may_stand(others):
            self.stands = True
        elif self._is_steered and not self.explores and others.isdisjoint(self._alone.chosen):
            self.filling = self._alone
        else:
            self.filling = self._of_any(others, self.explores)
        self.add_to(taken)

    def add_to(self, taken: Taken) -> None:
        taken.add(self.placement.name, self.keys, self._held | self._own, self.has_own)

    # The result.

    def shelf(self) -> Shelf:
        """Returns the shelf that it has filled, signed, with its title in the active language."""
        if self.lacks_anchors:
            return Shelf(placement=self.placement.name)
        slots = self.filling.slots() if self.filling else []
        items, anchors = tuple(slot.key for slot in slots), tuple(self.context.anchors)
        owner, name = self.snapshot.recommender_id, self.placement.name
        credited = _credited(items, self.context)
        shown = ShownShelf(owner, anchors, items, credited, self.treatment.arm, name)
        title = title_of(self.placement) if self.is_title_true else str(NEUTRAL_TITLE)
        return Shelf(
            slots=slots,
            token=shown.token(),
            title=title,
            placement=name,
            currency=self.snapshot.currency,
            _shown=shown,
            _personal=self.is_personal,
            _asked=self.wanted.by_keys(self.pool.found if self.filling else ()),
            _overrides_title=title != title_of(self.snapshot.placements[self.wanted.placement]),
        )

    @property
    def is_title_true(self) -> bool:
        """Whoever pins or fills up a placement, and gives it a title too, answers for it."""
        placement = self.placement
        if self.is_blank:
            return True
        if self.kind.factual and not self.has_own:
            return False
        if self.kind.factual or self.kind.visitors_own:
            return bool(placement.own_title) or all(key in self.own_places for key in self.keys)
        if placement.kind == Placement.Kind.NEW and not placement.own_title:
            return catalogue.newest_first(self.products) is not None
        return True

    @property
    def is_personal(self) -> bool:
        """Whether anything of this shopper's bears on it."""
        return self._follows_shopper or bool(self._hidden)

    # What it is made from.

    @cached_property
    def context(self) -> ShelfContext:
        wanted = self.wanted
        anchors = _known_anchors(self.snapshot, wanted, lending=self.kind.needs_products)
        last = anchors[-1] if anchors else ""
        return ShelfContext(
            snapshot=self.snapshot,
            placement=self.placement,
            count=self.count,
            anchors=anchors,
            anchor_product=cache(partial(_product_of, last, wanted.anchors.get(last))),
            shopper=self.shopper,
            history=self.history if self._ranks_by_history else VisitorHistory(),
            orders=self.orders,
            shows=self.treatment.shows,
            products=self.products,
            narrowed=wanted.within is not None,
            excluded=self._excluded,
        )

    @cached_property
    def pool(self) -> Pool:
        return Pool(self.context, self.request)

    @cached_property
    def _excluded(self) -> dict[str, Obstacle]:
        excluded = dict.fromkeys(self.wanted.exclude, Obstacle.EXCLUDED)
        return self._hidden | excluded | dict.fromkeys(self.wanted.anchors, Obstacle.ANCHOR)

    @cached_property
    def _hidden(self) -> dict[str, Obstacle]:
        """What the shopper has just put in the cart or bought, and what else they need not see."""
        if self.placement.kind == Placement.Kind.RECENTLY_VIEWED:
            return {}
        if self.kind.visitors_own:  # Their latest order has emptied the cart.
            since_order = clock.now() - self.orders.at[0] if self.orders.at else 0
            in_cart = _lately(self.history, Kind.CART, min(since_order, JUST_BOUGHT))
            return dict.fromkeys(in_cart, Obstacle.IN_CART)
        hidden = {}
        if self.placement.hide_seen and self.treatment.shows == Shows.PERSONAL:
            in_visit = int(going_on(np.array(self.history.ages, np.int64)).sum())
            hidden = dict.fromkeys(self.history.items[:in_visit], Obstacle.SEEN)
        hidden |= dict.fromkeys(_lately(self.history, Kind.CART, JUST_BOUGHT), Obstacle.IN_CART)
        bought = [*_lately(self.history, Kind.PURCHASE, JUST_BOUGHT), *self.orders.items]
        return hidden | dict.fromkeys(bought, Obstacle.BOUGHT)

    @property
    def _ranks_by_history(self) -> bool:
        papers = self.placement.kind == RELATED and not self.snapshot.tuning.adaptive
        return self.kind.personal and self.treatment.shows == Shows.PERSONAL and not papers

    @cached_property
    def _follows_shopper(self) -> bool:
        """Whether its candidates are other than a stranger's."""
        seen = self._ranks_by_history and set(self.history.items) - self.wanted.anchors.keys()
        return bool(self.treatment.arm or seen or self.orders.items)

    @cached_property
    def _is_steered(self) -> bool:
        """Whether a pin or a favour may apply, which takes no query to tell."""
        if self.is_blank or self.kind.visitors_own:
            return False
        rules = self.snapshot.rules.current(self.wanted.last_anchors, self.placement.name)
        return any(rule.action != Rule.Action.BLOCK for rule in rules)

    def _may_stand(self, others: set[str]) -> bool:
        if self.standing is None or self.is_blank or self._follows_shopper:
            return False
        keys = set(self.standing.keys)
        return self._held <= keys and keys.isdisjoint(others) and keys.isdisjoint(self._hidden)

    # Filling it.

    @cached_property
    def _own_offers(self) -> list[Offer]:
        return list(self.kind.offers(self.pool.context))

    @cached_property
    def own_places(self) -> dict[str, int]:
        """The products of which its title is true, if it claims anything, and their ranks."""
        offers = self._own_offers if self.kind.factual or self.kind.visitors_own else ()
        keys = chain.from_iterable(offer.keys for offer in offers)
        return {key: place for place, key in enumerate(keys, 1)}

    @cached_property
    def _alone(self) -> Filling:
        """What it would hold on a page with no other shelf."""
        if self.kind.factual and (made := self._of_own(set())):
            self._fill_up(made, set())
            return made
        return self._of_any(set(), explores=False)

    def _of_own(self, others: set[str]) -> Filling | None:
        """Returns None for a factual shelf whose title is true of no product that may show."""
        if self.kind.factual and not self.own_places:
            return None
        # A pin for all placements must make no title false.
        belongs = self.own_places if self.kind.factual else ()
        pins = [pin for pin in self.pool.pins if pin.rule.placement or pin.key in belongs]
        made = Filling(self.pool, self._excluded, pins, explores=False)
        made.take(self._own_offers, without=others)
        made.take(self._own_offers)  # It repeats a product rather than be short.
        return (
            None if self.kind.factual and self.own_places.keys().isdisjoint(made.chosen) else made
        )

    def _fill_up(self, made: Filling, others: set[str]) -> None:
        if self.kind.factual and self.placement.fill_up:
            made.take(self.kind.backfill(self._context_without(others)), without=others)

    def _of_any(self, others: set[str], explores: bool) -> Filling:
        context = self._context_without(others)
        own = self._own_offers if self.kind.factual else self.kind.offers(context)
        made = Filling(self.pool, self._excluded, self.pool.pins, explores)
        made.take(chain(own, self.kind.backfill(context)), without=others)
        return made

    def _context_without(self, others: set[str]) -> ShelfContext:
        """Tells the offers that come from a query how many keys will be passed over."""
        context = self.pool.context
        return replace(context, excluded={*context.excluded, *others}) if others else context


def title_of(placement: Placement) -> str:
    return placement.own_title or str(KINDS[placement.kind].title)


def will_explore(snapshot: Snapshot, treatment: Treatment) -> bool:
    """Draws the lot that gives a shelf's last slot to an unproven product."""
    if not KINDS[treatment.placement.kind].explores or treatment.shows == Shows.BASELINE:
        return False
    if conf.get("RECENCY_STRICT"):  # A shop's tests need the same shelf and queries each time.
        return False
    return filling.random.random() < snapshot.tuning.exploration


def _lately(history: VisitorHistory, wanted: Kind, within: int) -> list[str]:
    events = zip(*history, strict=True)
    return [item for item, age, kind in events if age < within and kind == wanted]


def _known_anchors(snapshot: Snapshot, wanted: ShelfRequest, *, lending: bool) -> list[str]:
    """Leaves out the keys that somebody made up, so that no token vouches for them."""
    keys = wanted.last_anchors
    doubtful = {key for key in keys if not isinstance(wanted.anchors[key], Model)}
    if doubtful and lending:
        cached = zip(keys, snapshot.lists_of(keys), strict=True)
        doubtful -= {key for key, lists in cached if lists.stored.exists}
    if doubtful:
        doubtful -= catalogue.by_key(catalogue.all_products(), doubtful).keys()
    return [key for key in keys if key not in doubtful]


def _product_of(key: str, given: object) -> Model | None:
    if isinstance(given, conf.product_model()) and catalogue.own_key(given) == key:
        return given
    products = describable(catalogue.all_products(), ["category"])
    return catalogue.by_key(products, [key]).get(key) if key else None


def _credited(items: Sequence[str], context: ShelfContext) -> tuple[int, ...]:
    """For each item, the anchor whose list ranks it highest."""
    if len(context.anchors) <= 1:
        return (0,) * len(items) if context.anchors else ()
    stored = [cached.stored for cached in context.lists]
    lists = [dict(one.baseline.entries + one.learned.entries) for one in stored]
    places = range(len(lists))[::-1]
    return tuple(max(places, key=lambda place: lists[place].get(item, 0)) for item in items)
