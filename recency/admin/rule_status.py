"""Rules in words: what each is about, and whether it does anything."""

from collections.abc import Iterable, Sequence
from itertools import groupby, islice
from operator import attrgetter

from django.http import HttpRequest
from django.utils.translation import gettext as _
from django.utils.translation import ngettext

from recency.admin.previews import Preview
from recency.catalogue.assortment import Assortment
from recency.models import Rule
from recency.reports.names import described
from recency.reports.rules import Effect, RuleCheck
from recency.storage.failures import errors_logged

_NAMED = 3


class RuleWording:
    """Puts some rules into words, and has their ``str()`` name products and not keys."""

    def __init__(self, rules: Iterable[Rule]) -> None:
        rules = list(rules)
        keys = (key for rule in rules for key in (*rule.product_keys, rule.anchor) if key)
        self.known, self.label = described(keys), Assortment().in_words
        for rule in rules:
            rule.subject = self.products(rule)

    def products(self, rule: Rule, most: int | None = _NAMED) -> str:
        names = [self.known[key].name for key in rule.product_keys]
        words = ", ".join(names[:most])
        if more := len(names) - len(names[:most]):
            text = ngettext("%(names)s and %(count)s more", "%(names)s and %(count)s more", more)
            words = text % {"names": words, "count": more}
        return rule.in_words(words, self.label)

    def action(self, rule: Rule) -> str:
        if not rule.is_pin:
            return rule.get_action_display()
        first = rule.slots.start
        if len(rule.slots) > 1:
            return _("Pin to slots %(first)s to %(last)s") % {
                "first": first,
                "last": rule.slots[-1],
            }
        return _("Pin to slot %s") % first

    def pages(self, rule: Rule) -> str:
        """Empty for a rule that names no category's pages."""
        return rule.page_category and _("in “%s”") % self.label(rule.page_category)

    def exceptions(self, effect: Effect) -> str:
        """All that there is to say of a rule that has an effect."""
        sentences = []
        for key, reason in islice(effect.exceptions.items(), _NAMED):
            name = self.known[key].name if key in self.known else key
            text = _("Not for %(product)s: %(reason)s")
            sentences.append(text % {"product": name, "reason": reason})
        return " ".join([*sentences, *effect.notes])


def name_rules(rules: Iterable[Rule]) -> None:
    """Has Django's messages and history call these rules by their products' names."""
    RuleWording(rules)


def effects(request: HttpRequest, rules: Sequence[Rule]) -> dict[int, Effect]:
    """By the rule's id. Absent if a hook fails."""
    found: dict[int, Effect] = {}
    by_recommender = attrgetter("recommender_id")
    with errors_logged("check the rules"):
        for _id, group in groupby(sorted(rules, key=by_recommender), by_recommender):
            own = list(group)
            recommender = own[0].recommender
            check = RuleCheck(Preview(request, recommender).page(), recommender.name, own)
            found |= {rule.pk: check.effect(rule) for rule in own}
    return found


def warnings_about(request: HttpRequest, rule: Rule) -> list[str]:
    """Returns what its author should know of a rule just saved, and of the pins it displaces."""
    rivals = _pins_for_its_slots(rule)
    found, wording = effects(request, [rule, *rivals]), RuleWording([rule, *rivals])
    effect = found.get(rule.pk, Effect())
    if effect.trouble:
        return [_("The rule is saved, but has no effect now. %s") % effect.trouble]
    warnings = []
    if remarks := wording.exceptions(effect):
        warnings.append(_("The rule is saved. %s") % remarks)
    for rival in rivals:
        lost = found.get(rival.pk, Effect())
        if lost.trouble:
            text = _("The pin of %(product)s has no effect now. %(reason)s")
            warnings.append(text % {"product": rival.subject, "reason": lost.trouble})
        elif lost.exceptions:
            warnings.append(_("Another pin now holds in part only. %s") % wording.exceptions(lost))
    return warnings


def _pins_for_its_slots(rule: Rule) -> list[Rule]:
    same_pages = rule.recommender.rules.filter(anchor=rule.anchor, page_category=rule.page_category)
    pins = same_pages.filter(action=Rule.Action.PIN).exclude(pk=rule.pk)
    if rule.placement:
        pins = pins.filter(placement__in=["", rule.placement])
    return [pin for pin in pins if pin.is_current and set(pin.slots) & set(rule.slots)]
