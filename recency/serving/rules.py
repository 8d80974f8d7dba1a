"""Merchandisers' rules, as shelves apply them."""

from collections import defaultdict
from collections.abc import Sequence
from decimal import Decimal
from math import inf
from typing import NamedTuple

from django.db.models import Model

from recency.core import clock
from recency.models import Rule
from recency.serving import catalogue
from recency.serving.descriptions import describe


class DatedRule(NamedTuple):
    pk: int
    action: str
    item: str
    category: str
    least_price: Decimal | None
    greatest_price: Decimal | None
    placement: str
    slot: int
    starts: float
    ends: float

    @property
    def by_description(self) -> bool:
        return bool(self.category) or (self.least_price, self.greatest_price) != (None, None)

    def matches(self, key: str, product: Model) -> bool:
        """Whether the product has all that the rule names. One with no price is in no range."""
        if self.item not in ("", key) or not self.by_description:
            return self.item == key
        described = describe(product, ("price", "category"))
        if self.category and self.category.casefold() != described.category.casefold():
            return False
        least, greatest, price = self.least_price, self.greatest_price, described.price
        if price is None:
            return least is None and greatest is None
        return (least is None or least <= price) and (greatest is None or price <= greatest)


class Rules:
    """All of one recommender's, with a variant's key turned into its product's."""

    def __init__(self, recommender_id: int) -> None:
        rows = Rule.objects.filter(recommender=recommender_id)
        rules = list(rows.order_by("-pk"))
        keys = list({key for rule in rules for key in (rule.item, rule.anchor)})
        own = dict(zip(keys, catalogue.canonical_keys(keys), strict=True))
        self._by_anchor: dict[str, list[DatedRule]] = defaultdict(list)
        for rule in rules:
            self._by_anchor[own[rule.anchor]].append(_dated(rule, own[rule.item]))

    def in_force(self, anchors: Sequence[str], placement: str) -> list[DatedRule]:
        """An anchor's rule comes before one for every shelf, and a newer before an older."""
        now = clock.now()
        return [
            rule
            for anchor in (*anchors, "")
            for rule in self._by_anchor.get(anchor, ())
            if rule.starts <= now < rule.ends and rule.placement in ("", placement)
        ]


def _dated(rule: Rule, item: str) -> DatedRule:
    return DatedRule(
        rule.pk,
        rule.action,
        item,
        rule.category,
        rule.least_price,
        rule.greatest_price,
        rule.placement,
        rule.slot or 1,
        clock.from_datetime(rule.starts_at) if rule.starts_at else 0,
        clock.from_datetime(rule.ends_at) if rule.ends_at else inf,
    )
