"""Merchandisers' rules, as shelves and listings apply them."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from decimal import Decimal
from math import inf
from typing import NamedTuple

from django.db.models import Model, Q

from recency import catalogue
from recency.catalogue import Products
from recency.catalogue.assortment import MOST_DESCRIBED, Assortment
from recency.catalogue.descriptions import Description, describable, describe
from recency.catalogue.labels import Label
from recency.core import clock
from recency.models import Rule

_LISTED_SAMPLE = 50
"""Where no field holds the categories, so many products of a page stand for all."""


class Selection(NamedTuple):
    """The products that have all that it names. Keys are the products' own."""

    keys: tuple[str, ...] = ()
    category: str = ""
    tag: str = ""
    least_price: Decimal | None = None
    greatest_price: Decimal | None = None

    @property
    def parts(self) -> list[str]:
        """The parts of a description that it goes by."""
        by_price = (self.least_price, self.greatest_price) != (None, None)
        used = {"categories": self.category, "tags": self.tag, "price": by_price}
        return [part for part, is_used in used.items() if is_used]

    def holds(self, key: str, described: Description, assortment: Assortment) -> bool:
        """A product with no price is in no range."""
        if key not in self.keys and (self.keys or not self.parts):
            return False
        for reference, labels in (
            (self.category, described.categories),
            (self.tag, described.tags),
        ):
            if reference and not any(assortment.is_under(one, reference) for one in labels):
                return False
        least, greatest, price = self.least_price, self.greatest_price, described.price
        if price is None:
            return least is None and greatest is None
        return (least is None or least <= price) and (greatest is None or price <= greatest)

    def among(self, products: Products, assortment: Assortment) -> tuple[Q, bool]:
        """A condition that picks its products from these, and whether it surely picks all.

        The database judges what fields hold. The rest is judged by the first few descriptions.
        """
        parts = self.parts
        conditions = [
            catalogue.has_key(self.keys) if self.keys or not parts else Q(),
            assortment.having("categories", self.category) if self.category else Q(),
            assortment.having("tags", self.tag) if self.tag else Q(),
            assortment.priced(self.least_price, self.greatest_price) if "price" in parts else Q(),
        ]
        known = Q(*filter(None, conditions))
        if None not in conditions:
            return known, True
        some = describable(products.filter(known), parts)[:MOST_DESCRIBED]
        held = [
            p.pk for p in some if self.holds(catalogue.own_key(p), describe(p, parts), assortment)
        ]
        return Q(pk__in=held), len(some) < MOST_DESCRIBED


class DatedRule(NamedTuple):
    pk: int
    action: str
    selection: Selection
    placement: str
    page_category: str
    slot: int
    starts: float
    ends: float

    @classmethod
    def of(cls, rule: Rule, own: Mapping[str, str]) -> "DatedRule":
        """``own`` turns a variant's key into its product's."""
        keys = tuple(dict.fromkeys(own[key] for key in rule.product_keys))
        return cls(
            rule.pk,
            rule.action,
            Selection(keys, rule.category, rule.tag, rule.least_price, rule.greatest_price),
            rule.placement,
            rule.page_category,
            rule.slot or 1,
            clock.from_datetime(rule.starts_at) if rule.starts_at else 0,
            clock.from_datetime(rule.ends_at) if rule.ends_at else inf,
        )


class Pin(NamedTuple):
    slot: int
    key: str
    rule: DatedRule


class RulesInForce:
    """The rules of one shelf or listing. Of two pins for a slot, the earlier wins."""

    def __init__(self, rules: Sequence[DatedRule], assortment: Assortment) -> None:
        self.rules, self._assortment = rules, assortment
        self.blocks, self.favours, pins = (
            [rule for rule in rules if rule.action == action]
            for action in (Rule.Action.BLOCK, Rule.Action.FAVOUR, Rule.Action.PIN)
        )
        self.pins = [
            Pin(slot, key, rule)
            for rule in pins
            for slot, key in enumerate(rule.selection.keys, rule.slot)
        ]
        self.blocked_keys, self._blocking = _keys_and_selections(self.blocks)
        _, favouring = _keys_and_selections(self.favours)
        self.parts = sorted({p for one in self._blocking + favouring for p in one.parts})
        """What a product must be fetched with, to be judged."""

    def is_blocked(self, key: str, product: Model) -> bool:
        return key in self.blocked_keys or self._holds(self._blocking, key, product)

    def block_of(self, key: str, product: Model | None) -> DatedRule | None:
        """Returns the rule that blocks a product. Without the product, only keys can tell."""
        return self._rule_about(self.blocks, key, product)

    def favour_of(self, key: str, product: Model | None) -> DatedRule | None:
        """Returns the rule that favours a product; of several, one that names a placement."""
        named_first = sorted(self.favours, key=lambda rule: not rule.placement)
        return self._rule_about(named_first, key, product)

    def _rule_about(
        self, rules: Iterable[DatedRule], key: str, product: Model | None
    ) -> DatedRule | None:
        described = None
        for rule in rules:
            if not rule.selection.parts:
                if key in rule.selection.keys:
                    return rule
            elif product is not None:
                described = described or describe(product, self.parts)
                if rule.selection.holds(key, described, self._assortment):
                    return rule
        return None

    def covered(self, rules: Iterable[DatedRule], products: Products) -> Q:
        """A condition that picks from these products those that any of the rules is about."""
        keys, selections = _keys_and_selections(rules)
        conditions = (one.among(products, self._assortment)[0] for one in selections)
        return Q(catalogue.has_key(keys), *conditions, _connector=Q.OR)

    def _holds(self, selections: list[Selection], key: str, product: Model) -> bool:
        if not selections:
            return False
        described = describe(product, self.parts)
        return any(one.holds(key, described, self._assortment) for one in selections)


def _keys_and_selections(rules: Iterable[DatedRule]) -> tuple[set[str], list[Selection]]:
    """The keys of the rules that name nothing else, and the selections of the others."""
    keys: set[str] = set()
    selections = []
    for rule in rules:
        if rule.selection.parts:
            selections.append(rule.selection)
        else:
            keys.update(rule.selection.keys)
    return keys, selections


class Rules:
    """All of one recommender's."""

    def __init__(self, recommender_id: int) -> None:
        rules = list(Rule.objects.filter(recommender=recommender_id).order_by("-pk"))
        own = own_keys_in(rules)
        self._assortment = Assortment()
        self._by_anchor: dict[str, list[DatedRule]] = defaultdict(list)
        for rule in sorted(rules, key=lambda rule: not rule.page_category):
            self._by_anchor[own[rule.anchor]].append(DatedRule.of(rule, own))

    @property
    def assortment(self) -> Assortment:
        """The shop changes its categories without telling us, so they are read again and again."""
        if self._assortment.is_stale:
            self._assortment = Assortment()
        return self._assortment

    def in_force(
        self, anchors: Sequence[str], placement: str, listed: Products | None = None
    ) -> RulesInForce:
        """For the page of the ``anchors`` or, without any, for the page that lists ``listed``."""
        rules, assortment = self.current(anchors, placement), self.assortment
        wanted = {rule.page_category for rule in rules} - {""}
        if wanted and catalogue.is_configured():
            wanted -= _categories_of_page(wanted, anchors, listed, assortment)
        return RulesInForce([one for one in rules if one.page_category not in wanted], assortment)

    def current(self, anchors: Sequence[str], placement: str) -> list[DatedRule]:
        """An anchor's rules, then those of any category's pages, then the rest; the newer first."""
        now = clock.now()
        return [
            rule
            for anchor in (*anchors, "")
            for rule in self._by_anchor.get(anchor, ())
            if rule.starts <= now < rule.ends and rule.placement in ("", placement)
        ]


def own_keys_in(rules: Iterable[Rule]) -> dict[str, str]:
    """For each key that the rules hold, that of its product."""
    keys = list({key for rule in rules for key in (*rule.product_keys, rule.anchor)})
    return dict(zip(keys, catalogue.canonical_keys(keys), strict=True))


def _categories_of_page(
    references: set[str], anchors: Sequence[str], listed: Products | None, assortment: Assortment
) -> set[str]:
    """Those that hold one of the anchors, or else every product that the page lists."""

    def holding(products: Iterable[Model]) -> set[str]:
        labels: list[Label] = [x for p in products for x in describe(p, ["categories"]).categories]
        return {one for one in references if any(assortment.is_under(x, one) for x in labels)}

    def holds_all(reference: str, products: Products) -> bool:
        if (inside := assortment.having("categories", reference)) is not None:
            return not products.exclude(inside).exists()
        return all(
            reference in holding([one])
            for one in describable(products, ["categories"])[:_LISTED_SAMPLE]
        )

    if anchors:
        products = describable(catalogue.all_products(), ["categories"])
        return holding(catalogue.by_key(products, anchors).values())
    if listed is None:
        return set()
    listed = listed.prefetch_related(None).order_by()
    # Any one product rules out nearly all, so that few need a query.
    likely = holding(describable(listed, ["categories"])[:1])
    return {reference for reference in likely if holds_all(reference, listed)}
