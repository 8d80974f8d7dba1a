"""Whether a rule changes any shelf, and why not."""

from collections.abc import Iterator, Mapping, Sequence
from functools import cache, cached_property
from itertools import islice
from types import MappingProxyType
from typing import NamedTuple

from django.db.models import Model
from django.utils.translation import gettext as _

from recency import catalogue
from recency.catalogue.assortment import Assortment
from recency.catalogue.descriptions import describable, describe
from recency.models import Placement, Rule
from recency.models.placements import RELATED
from recency.models.rules import LABEL_FIELDS, reference_to, split_reference
from recency.models.setups import placements_of
from recency.reports.lists import Unplaced
from recency.reports.totals import daily_totals
from recency.serving.kinds import KINDS, NEUTRAL_TITLE
from recency.serving.listing_orders import LENGTH as LISTING_LENGTH
from recency.serving.pages import Page
from recency.serving.rules import DatedRule, Pin, RulesInForce, Selection, own_keys_in
from recency.serving.shelves import Shelf, ShelfRequest
from recency.shoppers.history import Shopper

_PARTS = ("name", "price", "categories", "tags")
_MOST_REASONS = 3


class Effect(NamedTuple):
    trouble: str = ""
    """Why a rule has no effect at all, or the empty string."""
    exceptions: Mapping[str, str] = MappingProxyType({})
    """Of a rule that has one, the keys that it does nothing for, and why."""
    notes: Sequence[str] = ()
    """Of a rule that has one, what else its author should know."""


class RuleCheck:
    """Judges some rules of one recommender as ``serving.filling`` applies them."""

    def __init__(self, page: Page, recommender: str, rules: Sequence[Rule]) -> None:
        self.page, self.rules, self.snapshot = page, rules, page.snapshot(recommender)
        self.name = recommender
        self.own, self.assortment = own_keys_in(rules), Assortment()
        self._in_force = cache(self._rules_of_shelf)
        self._covers_nothing = cache(self._is_empty)

    def effect(self, rule: Rule, anchor: str = "", placement: str = "") -> Effect:
        """``anchor`` and ``placement`` name one shelf."""
        anchor, placement = anchor or self.own[rule.anchor], placement or rule.placement
        if placement and placement not in self.snapshot.placements:
            return Effect(_no_placement(placement))
        reason = _out_of_date(rule) or self._no_shelf(rule, placement)
        if reason or not catalogue.is_configured():
            return Effect(reason)
        reason = self._no_page(rule) or self._no_products(rule)
        if reason := reason or self._none_to_favour(rule, anchor, placement):
            return Effect(reason)
        reasons = self._by_product(rule, anchor, placement)
        if reasons and all(reasons.values()):
            return Effect(" ".join(islice(dict.fromkeys(reasons.values()), _MOST_REASONS)))
        exceptions = {key: reason for key, reason in reasons.items() if reason}
        return Effect("", exceptions, list(self._notes(rule, anchor, placement)))

    def _no_shelf(self, rule: Rule, name: str) -> str:
        """Why no shelf that shoppers see has this placement and the rule's page."""
        if not name:
            is_on = any(one.enabled for one in self.snapshot.placements.values())
            return "" if is_on else _("All placements are switched off.")
        placement = self.snapshot.placements[name]
        if not placement.enabled:
            return _("The placement is switched off.")
        if rule.anchor and placement.kind == Placement.Kind.LISTING:
            return _("A listing is never on the page of one product.")
        if rule.anchor and rule.placement and not self._is_given_a_product(placement):
            return _("This placement is not told whose page it is on, unless its template does so.")
        return ""

    def _is_given_a_product(self, placement: Placement) -> bool:
        """By its usual template line. A built-in one or its copy keeps that with any kind."""
        kinds = [placement.kind, placement.name.partition("-copy")[0]]
        return any(KINDS[kind].needs_products for kind in kinds if kind in KINDS)

    def _none_to_favour(self, rule: Rule, anchor: str, placement: str) -> str:
        if rule.action != Rule.Action.FAVOUR or rule.product_keys:
            return ""
        others = self._in_force(anchor, placement, rule.page_category)
        visible = self.page.products(None).order_by()
        condition, is_sure = DatedRule.of(rule, self.own).selection.among(visible, self.assortment)
        favoured = visible.filter(condition)
        if not is_sure:
            return ""
        if not favoured.exists():
            return _("The shop hides all of these products, perhaps because they are sold out.")
        if others.blocks and not favoured.exclude(others.covered(others.blocks, favoured)).exists():
            return _("Other rules block all of these products, and a block always wins.")
        return ""

    def _notes(self, rule: Rule, anchor: str, name: str) -> Iterator[str]:
        """What a rule that is in force does not do, or does besides."""
        placement = self.snapshot.placements[name or RELATED]
        kind = KINDS[placement.kind]
        if isinstance(self.page, Unplaced) and rule.action != Rule.Action.BLOCK:
            yield _("Choose the site under Lists, to learn whether it hides these products.")
        if placement.kind == Placement.Kind.LISTING:
            if rule.action == Rule.Action.BLOCK:
                yield _("In a listing, a blocked product stays, but is not moved forward.")
            return
        if rule.page_category and not self._is_given_a_product(placement):
            yield _("It holds where the template narrows this shelf to the category.")
        claims = kind.factual or kind.visitors_own
        if rule.is_pin and rule.placement and claims and not placement.own_title:
            yield from self._retitling(placement, anchor)
        if rule.action == Rule.Action.FAVOUR and anchor and placement.enabled:
            selection = DatedRule.of(rule, self.own).selection
            if not any(
                selection.holds(slot.key, describe(slot.product, selection.parts), self.assortment)
                for slot in self._shelf(placement, anchor).slots
            ):
                yield _("For a new shopper, none is close enough to move up. A pin would show it.")

    def _retitling(self, placement: Placement, anchor: str) -> Iterator[str]:
        kind = KINDS[placement.kind]
        if kind.visitors_own or (kind.needs_products and not anchor):
            text = _("Where “%(title)s” is not true of a pinned product, the title is “%(other)s”.")
        elif self._shelf(placement, anchor).title != str(kind.title):
            text = _("“%(title)s” is not true of all on this shelf, so its title is “%(other)s”.")
        else:
            return
        yield text % {"title": kind.title, "other": NEUTRAL_TITLE}
        yield _("To choose the title yourself, give the placement one.")

    def _shelf(self, placement: Placement, anchor: str) -> Shelf:
        """As a new shopper sees it, on a page of its own."""
        anchors: dict[str, object] = {anchor: anchor} if anchor else {}
        wanted = ShelfRequest(anchors=anchors, placement=placement.name, recommender=self.name)
        return type(self.page)(self.page.request).shelf(wanted, Shopper(), for_shoppers=False)

    def _by_product(self, rule: Rule, anchor: str, placement: str) -> dict[str, str]:
        """For each product that a rule names, why it is not affected, or the empty string."""
        dated = DatedRule.of(rule, self.own)
        reasons = {}
        for slot, key in enumerate(dated.selection.keys, dated.slot):
            reason = self._missing(key) or self._unselected(key, dated.selection)
            if not reason and key == anchor:
                reason = _("A product never shows on its own page.")
            if not reason and rule.action != Rule.Action.BLOCK:
                others = self._in_force(anchor, placement, rule.page_category)
                reason = self._barred(key, anchor, others) or self._not_listed(key, rule, placement)
                if not reason and rule.action == Rule.Action.PIN:
                    reason = self._beyond_the_end(slot, anchor, placement)
                    reason = reason or self._displaced(Pin(slot, key, dated), anchor, others)
            reasons[key] = reason
        return reasons

    def _rules_of_shelf(self, anchor: str, placement: str, page_category: str) -> RulesInForce:
        if anchor:
            rules = self.snapshot.rules.in_force([anchor], placement).rules
        else:
            current = self.snapshot.rules.current([], placement)
            rules = [rule for rule in current if rule.page_category in ("", page_category)]
        kind = KINDS.get(self.snapshot.placements[placement].kind) if placement else None
        if kind and kind.visitors_own:
            rules = [rule for rule in rules if rule.placement or rule.action != Rule.Action.PIN]
        return RulesInForce(rules, self.assortment)

    def _no_page(self, rule: Rule) -> str:
        anchor, pages = self.own[rule.anchor], Selection(category=rule.page_category)
        if reason := anchor and self._missing(anchor):
            return reason
        if rule.page_category and self._covers_nothing(pages):
            return self._no_category(rule.page_category)
        if rule.page_category and anchor and self._unselected(anchor, pages):
            return _("The product whose page it names is not in that category.")
        return ""

    def _no_products(self, rule: Rule) -> str:
        selection = DatedRule.of(rule, self.own).selection
        if rule.by_price and not self.assortment.has_prices:
            return _("We cannot read your products' prices. The overview says how to give them.")
        if rule.category and self._covers_nothing(Selection(category=rule.category)):
            return self._no_category(rule.category)
        if rule.tag and self._covers_nothing(Selection(tag=rule.tag)):
            return _("No product has the tag “%s”.") % self.assortment.in_words(rule.tag)
        if not selection.keys and self._covers_nothing(selection):
            return _("No product is of this category, tag and price.")
        return ""

    def _no_category(self, reference: str) -> str:
        text = _("The shop has no category named “%s”, or it is empty.")
        return text % self.assortment.in_words(reference)

    def _is_empty(self, selection: Selection) -> bool:
        """False where there are too many products to tell."""
        products = catalogue.all_products().order_by()
        condition, is_sure = selection.among(products, self.assortment)
        return is_sure and not products.filter(condition).exists()

    def _missing(self, key: str) -> str:
        return "" if key in self._products else _no_product(key)

    def _unselected(self, key: str, selection: Selection) -> str:
        if selection.holds(key, describe(self._products[key], selection.parts), self.assortment):
            return ""
        return _("The product is not of this category, tag or price.")

    def _barred(self, key: str, anchor: str, others: RulesInForce) -> str:
        if key == anchor:
            return _("A product never shows on its own page.")
        if key not in self._visible:
            return _("The shop hides this product, perhaps because it is sold out.")
        if others.is_blocked(key, self._products[key]):
            return _("Another rule blocks this product, and a block always wins.")
        return ""

    def _beyond_the_end(self, slot: int, anchor: str, name: str) -> str:
        """A pin for all placements reaches as far as a listing does, if the shop shows one."""
        lengths = [0]
        for placement in self.snapshot.placements.values():
            if placement.name != name and (name or not placement.enabled):
                continue
            if placement.kind != Placement.Kind.LISTING:
                lengths.append(placement.count)
            elif name or (not anchor and placement.name in self._shown_placements):
                lengths.append(LISTING_LENGTH)
        if slot <= max(lengths):
            return ""
        return _("The shelf ends at slot %s, unless its template asks for more.") % max(lengths)

    def _not_listed(self, key: str, rule: Rule, name: str) -> str:
        is_listing = name and self.snapshot.placements[name].kind == Placement.Kind.LISTING
        pages = Selection(category=rule.page_category)
        if is_listing and rule.page_category and self._unselected(key, pages):
            return _("A listing shows only its own products, and this one is in another category.")
        return ""

    @cached_property
    def _shown_placements(self) -> set[str]:
        totals = daily_totals(self.snapshot.recommender_id)
        return set(totals.values_list("placement", flat=True).distinct())

    def _displaced(self, pin: Pin, anchor: str, others: RulesInForce) -> str:
        taken: dict[int, str] = {}
        for other in others.pins:
            if (other.rule.pk, other.key) == (pin.rule.pk, pin.key):
                if pin.key in taken.values():
                    return _("Another rule pins this product already.")
                if pin.slot in taken:
                    name = describe(self._products[taken[pin.slot]], ["name"]).name
                    return _("Another pin holds this slot: %s.") % name
                break
            if other.key not in taken.values() and not self._barred(other.key, anchor, others):
                taken.setdefault(other.slot, other.key)
        return ""

    @cached_property
    def _products(self) -> dict[str, Model]:
        """Those that the rules name, and those that are pinned beside them."""
        anchors = list({self.own[rule.anchor] for rule in self.rules if rule.anchor})
        pinned = (
            key
            for placement in {Placement.Kind.RELATED, *(rule.placement for rule in self.rules)}
            for rule in self.snapshot.rules.current(anchors, placement)
            if rule.action == Rule.Action.PIN
            for key in rule.selection.keys
        )
        products = describable(catalogue.all_products(), _PARTS)
        return catalogue.by_key(products, {*self.own.values(), *pinned} - {""})

    @cached_property
    def _visible(self) -> dict[str, Model]:
        return catalogue.by_key(self.page.products(None), self._products)


def gaps_in(rules: Sequence[Rule]) -> list[list[str]]:
    """Returns for each of one recommender's rules what it names that the shop does not have."""
    if not rules:
        return []
    placements, assortment = placements_of(rules[0].recommender_id), Assortment()
    keys = {key for rule in rules for key in (*rule.product_keys, rule.anchor) if key}
    missing = keys - catalogue.own_keys(keys).keys() if catalogue.is_configured() else set()
    gaps = []
    for rule in rules:
        found = [_no_product(key) for key in (*rule.product_keys, rule.anchor) if key in missing]
        if rule.placement and rule.placement not in placements:
            found.append(_no_placement(rule.placement))
        for field in LABEL_FIELDS:
            name, row = split_reference(getattr(rule, field))
            # With no name to fall back on, a row that is gone has no words.
            if row and not assortment.in_words(reference_to("", row)):
                found.append(_("The shop has no category or tag “%s”.") % name)
        gaps.append(found)
    return gaps


def _no_product(key: str) -> str:
    return _("The shop has no product with the key %s.") % key


def _no_placement(name: str) -> str:
    return _("There is no placement named “%s”.") % name


def _out_of_date(rule: Rule) -> str:
    if rule.is_current:
        return ""
    return _("It has ended.") if rule.has_ended else _("It has not started yet.")
