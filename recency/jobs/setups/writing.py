"""Writing the setup, with no id that another database would give to something else."""

import json

from recency.catalogue.assortment import Assortment
from recency.core.lists.tuning import TUNING_FIELDS
from recency.models import Placement, Recommender, Rule
from recency.models.rules import LABEL_FIELDS, reference_to, split_reference
from recency.models.setups import Values, placement_values, placements_of, rule_values
from recency.reports.names import described

FORMAT = 1


def setup_text(recommender: Recommender) -> str:
    """Returns it as JSON. The same setup always gives the same text."""
    rules, assortment = list(recommender.rules.order_by("pk")), Assortment()
    placements = placements_of(recommender.pk)
    setup = {
        "format": FORMAT,
        "recommender": recommender.name,
        "tuning": tuning_entry(recommender),
        "placements": {name: placement_entry(one) for name, one in placements.items()},
        "rules": [rule_entry(rule, assortment) for rule in rules],
        "product_names": product_names(rules),
    }
    return json.dumps(setup, indent=2, ensure_ascii=False)


def tuning_entry(recommender: Recommender) -> Values:
    """An empty currency is left out, so that it does not wipe another shop's."""
    entry = {name: getattr(recommender, name) for name in ("preset", *TUNING_FIELDS)}
    if recommender.currency:
        entry["currency"] = recommender.currency
    return entry


def placement_entry(placement: Placement) -> Values:
    entry = {"enabled": placement.enabled, **placement_values(placement)}
    entry["titles"] = dict(sorted(placement.titles.items()))
    return entry


def rule_entry(rule: Rule, assortment: Assortment) -> Values:
    """Gives the rule as shelves read it, and each category's row by its whole path."""
    entry = rule_values(rule)
    for name in rule.idle_fields:
        entry.pop(name, None)
    if rule.is_pin:
        entry["slot"] = rule.slots.start
    for name in entry.keys() & LABEL_FIELDS:
        if row := split_reference(entry[name])[1]:
            entry[name] = reference_to(assortment.in_words(entry[name]), row)
    return entry


def product_names(rules: list[Rule]) -> dict[str, str]:
    """Returns those of the products that the rules name, where the shop has them."""
    keys = {key for rule in rules for key in (*rule.product_keys, rule.anchor) if key}
    return {key: one.name for key, one in described(sorted(keys)).items() if one.name != key}
