"""Why a rule changes no shelf."""

from collections.abc import Sequence
from functools import cache, cached_property
from typing import Any

from django.db.models import Model
from django.utils import timezone
from django.utils.translation import gettext as _

from recency.models import Placement, Rule
from recency.reports.assortment import categories, has_prices, whole_catalogue
from recency.serving import catalogue
from recency.serving.descriptions import describable, describe
from recency.serving.kinds import KINDS
from recency.serving.pages import Page
from recency.serving.rules import DatedRule

_PARTS = ("name", "price", "category")


class RuleCheck:
    """Judges some rules of one recommender as ``serving.filling`` applies them, in few queries."""

    def __init__(self, page: Page, recommender: str, rules: Sequence[Rule]) -> None:
        self.page, self.rules, self.snapshot = page, rules, page.snapshot(recommender)
        keys = list({key for rule in rules for key in (rule.item, rule.anchor)})
        self.own = dict(zip(keys, catalogue.canonical_keys(keys), strict=True))
        self._in_force = cache(self._rules_of_shelf)

    def trouble(self, rule: Rule, anchor: str = "", placement: str = "") -> str:
        """Empty for a rule that has an effect. ``anchor`` and ``placement`` name one shelf."""
        anchor, placement = anchor or self.own[rule.anchor], placement or rule.placement
        if placement and placement not in self.snapshot.placements:
            return _("There is no placement named “%s” any more.") % placement
        if reason := _out_of_date(rule):
            return reason
        if not catalogue.is_configured():
            return ""
        reason = self._missing(rule) or self._undescribed(rule)
        if reason or rule.action == Rule.Action.BLOCK or not rule.item:
            return reason
        key, others = self.own[rule.item], self._in_force(anchor, placement)
        if reason := self._barred(key, anchor, others):
            return reason
        if rule.action == Rule.Action.FAVOUR:
            return ""
        return self._beyond_the_end(rule, placement) or self._displaced(rule, anchor, others)

    def _rules_of_shelf(self, anchor: str, placement: str) -> list[DatedRule]:
        rules = self.snapshot.rules.in_force([anchor] if anchor else [], placement)
        if placement and KINDS[self.snapshot.placements[placement].kind].visitors_own:
            return [rule for rule in rules if rule.placement or rule.action != Rule.Action.PIN]
        return rules

    def _missing(self, rule: Rule) -> str:
        for key in (rule.item, rule.anchor):
            if key and self.own[key] not in self._products:
                return _("The shop has no product with the key %s.") % key
        return ""

    def _undescribed(self, rule: Rule) -> str:
        if rule.by_price and not self._has_prices:
            return _("We cannot read your products' prices. The overview says how to give them.")
        if rule.category and self._lacks_category(rule.category):
            return _("The shop has no category named “%s”.") % rule.category
        key = self.own[rule.item]
        applied = next((one for one in self._applied(rule) if one.pk == rule.pk), None)
        if applied and rule.item and not applied.matches(key, self._products[key]):
            return _("The product is not of this category or price.")
        if applied and not rule.item and self._covers_nothing(applied):
            return _("No product is of this category or price.")
        return ""

    def _covers_nothing(self, rule: DatedRule) -> bool:
        products = self._whole_catalogue
        return products is not None and not any(rule.matches("", one) for one in products)

    def _lacks_category(self, name: str) -> bool:
        return self._categories is not None and name.casefold() not in self._categories

    def _applied(self, rule: Rule) -> list[DatedRule]:
        described = rule.category or rule.by_price
        return self._in_force(self.own[rule.anchor], rule.placement) if described else []

    def _barred(self, key: str, anchor: str, others: list[DatedRule]) -> str:
        if key == anchor:
            return _("A product never shows on its own page.")
        if key not in self._visible:
            return _("The shop hides this product, perhaps because it is sold out.")
        blocks = (rule for rule in others if rule.action == Rule.Action.BLOCK)
        if any(rule.matches(key, self._products[key]) for rule in blocks):
            return _("Another rule blocks this product, and a block always wins.")
        return ""

    def _beyond_the_end(self, rule: Rule, placement: str) -> str:
        placements = self.snapshot.placements
        count = max(placements[name].count for name in ([placement] if placement else placements))
        if (rule.slot or 1) <= count:
            return ""
        return _("The shelf ends at slot %s, unless its template asks for more.") % count

    def _displaced(self, rule: Rule, anchor: str, others: list[DatedRule]) -> str:
        taken: dict[int, str] = {}
        for pin in (one for one in others if one.action == Rule.Action.PIN):
            if pin.pk == rule.pk:
                if pin.item in taken.values():
                    return _("Another rule pins this product already.")
                if pin.slot in taken:
                    name = describe(self._products[taken[pin.slot]], ["name"]).name
                    return _("Another pin holds this slot: %s.") % name
                break
            if pin.item not in taken.values() and not self._barred(pin.item, anchor, others):
                taken.setdefault(pin.slot, pin.item)
        return ""

    @cached_property
    def _products(self) -> dict[str, Model]:
        """Those that the rules name, and those that are pinned beside them."""
        anchors = [self.own[rule.anchor] for rule in self.rules if rule.anchor]
        pinned = (
            rule.item
            for placement in {Placement.Kind.RELATED, *(rule.placement for rule in self.rules)}
            for rule in self.snapshot.rules.in_force(list(set(anchors)), placement)
            if rule.action == Rule.Action.PIN
        )
        products = describable(catalogue.all_products(), _PARTS)
        return catalogue.by_key(products, {*self.own.values(), *pinned} - {""})

    @cached_property
    def _visible(self) -> dict[str, Any]:
        return catalogue.by_key(self.page.products(None), self._products)

    @cached_property
    def _categories(self) -> set[str] | None:
        names, complete = categories()
        return {name.casefold() for name in names} if complete else None

    @cached_property
    def _whole_catalogue(self) -> list[Model] | None:
        return whole_catalogue()

    @cached_property
    def _has_prices(self) -> bool:
        return has_prices()


def _out_of_date(rule: Rule) -> str:
    if rule.is_current:
        return ""
    has_ended = rule.ends_at and rule.ends_at <= timezone.now()
    return _("It has ended.") if has_ended else _("It has not started yet.")
