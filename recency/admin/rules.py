"""Pins, blocks and favours, all in one place, and the search behind every product field."""

from collections.abc import Mapping, Sequence
from itertools import groupby
from operator import attrgetter
from typing import Any

from django.contrib import admin, messages
from django.http import HttpRequest, HttpResponse, JsonResponse
from django.urls import URLPattern
from django.utils.html import format_html
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _

from recency.admin.base import OwnedAdmin, require, search_text
from recency.admin.placement_choice import placement_label
from recency.admin.previews import Preview
from recency.admin.products import described, find_products
from recency.admin.rule_form import RuleForm
from recency.models import Rule
from recency.reports.rules import RuleCheck
from recency.serving.descriptions import Description
from recency.storage.failures import errors_logged

_FOUND = 20
_MAY_SEARCH = ("add_rule", "change_rule", "view_anchorlist", "change_anchorlist")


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
        (
            None,
            {"fields": ["action", "item", "slot", "category", ("least_price", "greatest_price")]},
        ),
        (_("Where"), {"fields": ["placement", "anchor", "recommender"]}),
        (_("When"), {"fields": ["starts_at", "ends_at"]}),
    ]

    class Media:
        js = ["recency/rule.js"]

    def get_urls(self) -> list[URLPattern]:
        return [self.route("products/", self.search_products, "products"), *super().get_urls()]

    def search_products(self, request: HttpRequest) -> HttpResponse:
        """Answers a product field, in select2's format."""
        require(any(request.user.has_perm(f"recency.{name}") for name in _MAY_SEARCH))
        keys = find_products(self.admin_site, request, search_text(request, "term"), _FOUND)
        results = [
            {"id": key, "text": product.name, "picture": product.picture}
            for key, product in described(keys).items()
        ]
        return JsonResponse({"results": results})

    def get_changeform_initial_data(self, request: HttpRequest) -> dict[str, Any]:
        return {"action": Rule.Action.PIN, **super().get_changeform_initial_data(request)}

    def get_form(self, request: HttpRequest, *args: Any, **kwargs: Any) -> Any:
        form: Any = super().get_form(request, *args, **kwargs)
        return form.for_request(self.admin_site, request)

    def render_change_form(
        self, request: HttpRequest, context: dict[str, Any], *args: Any, **kwargs: Any
    ) -> HttpResponse:
        if (rule := kwargs.get("obj")) and request.method == "GET":
            context["trouble"] = troubles(request, [rule]).get(rule.pk)
        return super().render_change_form(request, context, *args, **kwargs)

    def save_model(self, request: HttpRequest, obj: Rule, form: Any, change: bool) -> None:
        super().save_model(request, obj, form, change)
        warn_of_no_effect(request, obj)

    def get_search_results(self, request: HttpRequest, queryset: Any, search_term: str) -> Any:
        if not (text := search_text(request, "q")):
            return queryset, False
        keys = [text, *find_products(self.admin_site, request, text, 200)]
        named = queryset.filter(item__in=keys) | queryset.filter(anchor__in=keys)
        return named | queryset.filter(category__icontains=text), False

    def get_changelist_instance(self, request: HttpRequest) -> Any:
        page = super().get_changelist_instance(request)
        rules = list(page.result_list)
        known = described(key for rule in rules for key in (rule.item, rule.anchor) if key)
        found = troubles(request, rules)
        for rule in rules:
            rule.known, rule.trouble = known, found.get(rule.pk)
        return page

    @admin.display(description=_("products"), ordering="item")
    def products(self, rule: Any) -> str:
        picture = rule.known[rule.item].picture if rule.item else ""
        image = format_html('<img src="{}" alt="" loading="lazy">', picture) if picture else ""
        words = products_in_words(rule, rule.known)
        return format_html('<span class="recency-ranked">{}{}</span>', image, words)

    @admin.display(description=_("action"), ordering="action")
    def does(self, rule: Rule) -> str:
        return action_in_words(rule)

    @admin.display(description=_("where"), ordering="anchor")
    def where(self, rule: Any) -> str:
        if not rule.anchor:
            return placement_label(rule.placement)
        url = self.url("list", recommender=rule.recommender.name, anchor=rule.anchor)
        link = format_html('<a href="{}">{}</a>', url, rule.known[rule.anchor].name)
        return format_html(
            gettext("{placement}, on the page of {product}"),
            placement=placement_label(rule.placement),
            product=link,
        )

    @admin.display(description=_("effect"))
    def effect(self, rule: Any) -> str | None:
        if rule.trouble is None:
            return None
        tone, word = ("bad", _("No effect")) if rule.trouble else ("good", _("In force"))
        tag = '<span class="recency"><span class="recency-tag {}">{}</span></span> {}'
        return format_html(tag, tone, word, rule.trouble)


def action_in_words(rule: Rule) -> str:
    if rule.action == Rule.Action.PIN:
        return gettext("Pin to slot %s") % (rule.slot or 1)
    return rule.get_action_display()


def products_in_words(rule: Rule, known: Mapping[str, Description]) -> str:
    return rule.in_words(known[rule.item].name if rule.item else "")


def troubles(request: HttpRequest, rules: Sequence[Rule]) -> dict[int, str]:
    """By the rule's id: why it has no effect, or the empty string. Absent if a hook fails."""
    found: dict[int, str] = {}
    by_recommender = attrgetter("recommender_id")
    with errors_logged("check the rules"):
        for _id, group in groupby(sorted(rules, key=by_recommender), by_recommender):
            own = list(group)
            recommender = own[0].recommender
            check = RuleCheck(Preview(request, recommender).page(), recommender.name, own)
            found |= {rule.pk: check.trouble(rule) for rule in own}
    return found


def warn_of_no_effect(request: HttpRequest, rule: Rule) -> bool:
    """For a rule just saved, and the pins that it displaces. Returns whether it has none."""
    same_slot = rule.recommender.rules.filter(slot=rule.slot, anchor=rule.anchor)
    rivals = list(same_slot.filter(action=Rule.Action.PIN).exclude(pk=rule.pk))
    found = troubles(request, [rule, *rivals])
    if reason := found.get(rule.pk):
        messages.warning(request, gettext("The rule is saved, but has no effect now. %s") % reason)
        return True
    known = described(rival.item for rival in rivals)
    for rival in (one for one in rivals if found.get(one.pk) and one.is_current):
        text = gettext("The pin of %(product)s has no effect now. %(reason)s")
        values = {"product": known[rival.item].name, "reason": found[rival.pk]}
        messages.warning(request, text % values)
    return False
