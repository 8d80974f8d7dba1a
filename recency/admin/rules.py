"""Pins, blocks and favours, all in one place, and the search behind every product field."""

from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import groupby, islice
from operator import attrgetter
from typing import Any

from django.contrib import admin, messages
from django.core.exceptions import BadRequest
from django.http import HttpRequest, HttpResponse, JsonResponse
from django.urls import URLPattern
from django.utils.html import format_html
from django.utils.translation import gettext, ngettext
from django.utils.translation import gettext_lazy as _

from recency import catalogue
from recency.admin.base import OwnedAdmin, require, search_text
from recency.admin.placement_choice import placement_label
from recency.admin.previews import Preview
from recency.admin.products import find_products
from recency.admin.rule_form import RuleForm
from recency.catalogue.assortment import Assortment
from recency.models import Rule
from recency.models.rules import split_reference
from recency.reports.names import described
from recency.reports.rules import Effect, RuleCheck
from recency.storage.failures import errors_logged

_FOUND = 20
_LABELS_FOUND = 100
_NAMED = 3
_PRICES = ("least_price", "greatest_price")
_MAY_SEARCH = (
    "add_rule",
    "change_rule",
    "view_anchorlist",
    "change_anchorlist",
    "view_placement",
    "change_placement",
)


class RuleWording:
    """Puts some rules into words, with the names of their products and categories."""

    def __init__(self, rules: Iterable[Rule]) -> None:
        keys = (key for rule in rules for key in (*rule.product_keys, rule.anchor) if key)
        self.known, self.label = described(keys), Assortment().in_words

    def products(self, rule: Rule, most: int | None = _NAMED) -> str:
        names = [self.known[key].name for key in rule.product_keys]
        words = ", ".join(names[:most])
        if more := len(names) - len(names[:most]):
            text = ngettext("%(names)s and %(count)s more", "%(names)s and %(count)s more", more)
            words = text % {"names": words, "count": more}
        return rule.in_words(words, self.label)

    def action(self, rule: Rule) -> str:
        if rule.action != Rule.Action.PIN:
            return rule.get_action_display()
        first = rule.slot or 1
        if (last := first + len(rule.product_keys) - 1) > first:
            return gettext("Pin to slots %(first)s to %(last)s") % {"first": first, "last": last}
        return gettext("Pin to slot %s") % first

    def pages(self, rule: Rule) -> str:
        """Empty for a rule that names no category's pages."""
        return rule.page_category and gettext("in “%s”") % self.label(rule.page_category)

    def exceptions(self, effect: Effect) -> str:
        text = gettext("Not for %(product)s: %(reason)s")
        return " ".join(
            text % {"product": self.known[key].name if key in self.known else key, "reason": reason}
            for key, reason in islice(effect.exceptions.items(), _NAMED)
        )


@admin.register(Rule)
class RuleAdmin(OwnedAdmin):
    form = RuleForm
    list_display = ["products", "does", "effect", "where", "starts_at", "ends_at"]
    list_filter = ["action", "recommender"]
    list_select_related = ["recommender"]
    list_per_page = 50
    search_fields = ["item__exact", "anchor__exact"]
    radio_fields = {"action": admin.HORIZONTAL}
    fieldsets = [
        (None, {"fields": ["action", "item", "slot", "category", "tag", _PRICES]}),
        (_("Where"), {"fields": ["placement", "page_category", "anchor", "recommender"]}),
        (_("When"), {"fields": ["starts_at", "ends_at"]}),
    ]

    class Media:
        js = ["recency/rule.js"]

    def get_urls(self) -> list[URLPattern]:
        return [
            self.route("products/", self.search_products, "products"),
            self.route("labels/", self.search_labels, "labels"),
            *super().get_urls(),
        ]

    def search_products(self, request: HttpRequest) -> HttpResponse:
        """Answers a product field, in select2's format."""
        require(any(request.user.has_perm(f"recency.{name}") for name in _MAY_SEARCH))
        keys = find_products(self.admin_site, request, search_text(request, "term"), _FOUND)
        results = [
            {"id": key, "text": product.name, "picture": product.picture}
            for key, product in described(keys).items()
        ]
        return JsonResponse({"results": results})

    def search_labels(self, request: HttpRequest) -> HttpResponse:
        """Answers a category or tag field. Where we may not know them all, any name will do."""
        require(self.has_add_permission(request) or self.has_change_permission(request))
        if (part := request.GET.get("part", "")) not in ("categories", "tags"):
            raise BadRequest
        text = search_text(request, "term")
        paths, complete = Assortment().choices(part) if catalogue.is_configured() else ({}, False)
        words, namesakes = text.casefold().split(), Counter(paths.values())
        results = [
            {"id": reference, "text": path, "hint": _row(reference) if namesakes[path] > 1 else ""}
            for reference, path in paths.items()
            if all(word in path.casefold() for word in words)
        ][:_LABELS_FOUND]
        if text and not complete and text not in namesakes:
            results.append({"id": text, "text": text, "hint": gettext("as typed")})
        return JsonResponse({"results": results})

    def get_changeform_initial_data(self, request: HttpRequest) -> dict[str, Any]:
        return {"action": Rule.Action.PIN, **super().get_changeform_initial_data(request)}

    def get_fieldsets(self, request: HttpRequest, obj: Any = None) -> Any:
        if obj and not self.has_change_permission(request, obj):
            fields = ["all_products", "does", "where", "recommender", "starts_at", "ends_at"]
            return [(None, {"fields": fields})]
        return super().get_fieldsets(request, obj)

    def get_form(self, request: HttpRequest, *args: Any, **kwargs: Any) -> Any:
        form: Any = super().get_form(request, *args, **kwargs)
        return form.for_request(self.admin_site, request)

    def render_change_form(
        self, request: HttpRequest, context: dict[str, Any], *args: Any, **kwargs: Any
    ) -> HttpResponse:
        if (rule := kwargs.get("obj")) and request.method == "GET":
            _explain(request, [rule])
        return super().render_change_form(request, context, *args, **kwargs)

    def save_model(self, request: HttpRequest, obj: Rule, form: Any, change: bool) -> None:
        super().save_model(request, obj, form, change)
        warn_of_no_effect(request, obj)

    def get_search_results(self, request: HttpRequest, queryset: Any, search_term: str) -> Any:
        if not (text := search_text(request, "q")):
            return queryset, False
        keys = {text, *find_products(self.admin_site, request, text, 200)}
        wording = RuleWording([])

        def is_found(rule: Rule) -> bool:
            labels = filter(None, (rule.category, rule.tag, rule.page_category))
            named = any(text.casefold() in wording.label(one).casefold() for one in labels)
            return named or not keys.isdisjoint([*rule.product_keys, rule.anchor])

        # Rules are few, and no lookup into a JSON list works on every database.
        return queryset.filter(pk__in=[rule.pk for rule in queryset if is_found(rule)]), False

    def get_changelist_instance(self, request: HttpRequest) -> Any:
        page = super().get_changelist_instance(request)
        _explain(request, list(page.result_list))
        return page

    @admin.display(description=_("products"), ordering="item")
    def products(self, rule: Any) -> str:
        picture = next((rule.wording.known[key].picture for key in rule.product_keys), "")
        image = format_html('<img src="{}" alt="" loading="lazy">', picture) if picture else ""
        words = rule.wording.products(rule)
        return format_html('<span class="recency-ranked">{}{}</span>', image, words)

    @admin.display(description=_("products"))
    def all_products(self, rule: Any) -> str:
        return str(rule.wording.products(rule, most=None))

    @admin.display(description=_("action"), ordering="action")
    def does(self, rule: Any) -> str:
        return str(rule.wording.action(rule))

    @admin.display(description=_("where"), ordering="anchor")
    def where(self, rule: Any) -> str:
        place = ", ".join(filter(None, [placement_label(rule.placement), rule.wording.pages(rule)]))
        if not rule.anchor:
            return place
        url = self.url("list", recommender=rule.recommender.name, anchor=rule.anchor)
        link = format_html('<a href="{}">{}</a>', url, rule.wording.known[rule.anchor].name)
        text = gettext("{placement}, on the page of {product}")
        return format_html(text, placement=place, product=link)

    @admin.display(description=_("effect"))
    def effect(self, rule: Any) -> str | None:
        if rule.trouble is None:
            return None
        tone, word = ("bad", _("No effect")) if rule.trouble else ("good", _("In force"))
        tag = '<span class="recency"><span class="recency-tag {}">{}</span></span> {}'
        return format_html(tag, tone, word, rule.trouble or rule.exceptions)


def _row(reference: str) -> str:
    """Such as "#12", to tell apart two with one path."""
    return "#" + split_reference(reference)[1].partition(":")[2]


def _explain(request: HttpRequest, rules: Sequence[Any]) -> None:
    """Gives each rule what its row and its page say of it."""
    wording, found = RuleWording(rules), effects(request, rules)
    for rule in rules:
        rule.wording, rule.trouble, rule.exceptions = wording, None, ""
        if effect := found.get(rule.pk):
            rule.trouble, rule.exceptions = effect.trouble, wording.exceptions(effect)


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


def warn_of_no_effect(request: HttpRequest, rule: Rule) -> bool:
    """For a rule just saved, and the pins that it displaces. Returns whether it has none."""
    rivals = _pins_for_its_slots(rule)
    found, wording = effects(request, [rule, *rivals]), RuleWording([rule, *rivals])
    effect = found.get(rule.pk, Effect())
    if effect.trouble:
        text = gettext("The rule is saved, but has no effect now. %s")
        messages.warning(request, text % effect.trouble)
        return True
    if effect.exceptions:
        messages.warning(request, wording.exceptions(effect))
    for rival in rivals:
        lost = found.get(rival.pk, Effect())
        if lost.trouble:
            text = gettext("The pin of %(product)s has no effect now. %(reason)s")
            values = {"product": wording.products(rival), "reason": lost.trouble}
            messages.warning(request, text % values)
        elif lost.exceptions:
            text = gettext("Another pin now holds in part only. %s")
            messages.warning(request, text % wording.exceptions(lost))
    return False


def _pins_for_its_slots(rule: Rule) -> list[Rule]:
    def slots(pin: Rule) -> set[int]:
        return set(range(pin.slot, pin.slot + len(pin.product_keys))) if pin.slot else set()

    same_pages = rule.recommender.rules.filter(anchor=rule.anchor, page_category=rule.page_category)
    pins = same_pages.filter(action=Rule.Action.PIN).exclude(pk=rule.pk)
    return [pin for pin in pins if pin.is_current and slots(pin) & slots(rule)]
