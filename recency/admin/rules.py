"""Pins, blocks and favours, all in one place, and the search behind every product field."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

from django.contrib import admin, messages
from django.core.exceptions import BadRequest
from django.http import HttpRequest, HttpResponse, HttpResponseRedirect, JsonResponse
from django.urls import URLPattern
from django.utils.encoding import iri_to_uri
from django.utils.html import format_html
from django.utils.http import url_has_allowed_host_and_scheme, urlencode
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _

from recency import catalogue
from recency.admin.base import OwnedAdmin, require, search_text
from recency.admin.placement_choice import placement_label
from recency.admin.previews import shop_hosts
from recency.admin.products import find_products
from recency.admin.rule_form import RuleForm, remove_twins
from recency.admin.rule_status import RuleWording, effects, name_rules, warnings_about
from recency.catalogue.assortment import Assortment
from recency.models import Rule
from recency.models.rules import split_reference
from recency.reports.names import described

_FOUND = 20
_LABELS_FOUND = 100
_PRICES = ("least_price", "greatest_price")
_MAY_SEARCH = (
    "add_rule",
    "change_rule",
    "view_anchorlist",
    "change_anchorlist",
    "view_placement",
    "change_placement",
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
        context["shop_page"] = _shop_page(request)
        return super().render_change_form(request, context, *args, **kwargs)

    def get_object(self, request: HttpRequest, *args: Any, **kwargs: Any) -> Any:
        if rule := super().get_object(request, *args, **kwargs):
            name_rules([rule])
        return rule

    def get_deleted_objects(self, objs: Any, request: HttpRequest) -> Any:
        name_rules(objs)
        return super().get_deleted_objects(objs, request)

    def save_model(self, request: HttpRequest, obj: Any, form: Any, change: bool) -> None:
        super().save_model(request, obj, form, change)
        if not change:
            remove_twins(obj)
        obj.warnings = warnings_about(request, obj)
        for warning in obj.warnings:
            messages.warning(request, warning)

    # The way back to the shop's page that the inspector came from.

    def get_preserved_filters(self, request: HttpRequest) -> str:
        """Django hands these on to the form's own address and to its Delete link."""
        shop_page = _shop_page(request)
        return (
            urlencode({"next": shop_page}) if shop_page else super().get_preserved_filters(request)
        )

    def response_add(self, request: HttpRequest, obj: Any, *args: Any, **kwargs: Any) -> Any:
        return self._way_back(request, obj) or super().response_add(request, obj, *args, **kwargs)

    def response_change(self, request: HttpRequest, obj: Any) -> HttpResponse:
        return self._way_back(request, obj) or super().response_change(request, obj)

    def response_delete(self, request: HttpRequest, *args: Any, **kwargs: Any) -> HttpResponse:
        if shop_page := _shop_page(request):
            return HttpResponseRedirect(shop_page)
        return super().response_delete(request, *args, **kwargs)

    def _way_back(self, request: HttpRequest, rule: Any) -> HttpResponse | None:
        """Takes no message to the shop, whose page may not show it. Warnings are read here."""
        if not (shop_page := _shop_page(request)) or {"_continue", "_addanother"} & set(
            request.POST
        ):
            return None
        if not rule.warnings:
            return HttpResponseRedirect(shop_page)
        if self.has_view_permission(request, rule):
            return HttpResponseRedirect(self.url("rule_change", rule.pk, next=shop_page))
        return HttpResponseRedirect(self.url("rule_add", next=shop_page))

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


def _shop_page(request: HttpRequest) -> str:
    """Returns the address in ``next``, or the empty string if it is not one of the shop's own."""
    url = request.GET.get("next", "")
    is_address = url.startswith(("/", "http://", "https://")) and url.isprintable()
    if is_address and url_has_allowed_host_and_scheme(
        url, set(shop_hosts(request)), request.is_secure()
    ):
        return iri_to_uri(url)
    return ""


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
