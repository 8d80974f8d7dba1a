"""One product's page: its shelf, its rules, its list and what is bought with it."""

from typing import Any

from django import forms
from django.contrib import admin, messages
from django.core.exceptions import BadRequest
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect
from django.urls import URLPattern
from django.utils.translation import gettext as _

from recency.admin.base import ReadOnlyAdmin, require
from recency.admin.list_index import index_context
from recency.admin.placement_choice import placement_label
from recency.admin.previews import Preview, keys_in_query
from recency.admin.rule_form import RuleForm
from recency.admin.rules import RuleWording, warn_of_no_effect
from recency.admin.widgets import ProductSelect, ProductsSelect
from recency.core.errors import RecencyError
from recency.core.ranking.visits import LENDERS
from recency.models import AnchorList, Recommender, Rule
from recency.models.placements import RELATED
from recency.reports.lists import ListReport, explain_list
from recency.reports.names import described
from recency.reports.reasons import Explainer
from recency.reports.rules import RuleCheck
from recency.serving.pages import Page
from recency.storage.failures import errors_logged
from recency.storage.lists import reset_list

_LINES = 20
_BOUGHT_TOGETHER = 10


@admin.register(AnchorList)
class ListAdmin(ReadOnlyAdmin):
    def get_urls(self) -> list[URLPattern]:
        return [
            self.route("", self.search, "anchorlist_changelist"),
            self.route("list/", self.detail, "list"),
        ]

    def search(self, request: HttpRequest) -> HttpResponse:
        require(self.has_view_permission(request))
        recommender = self.chosen_recommender(request)
        return self.page(
            request,
            "anchorlist/search.html",
            _("Lists"),
            recommender=recommender,
            recommenders=Recommender.objects.all(),
            **index_context(self.admin_site, request, recommender),
        )

    def detail(self, request: HttpRequest) -> HttpResponse:
        require(self.has_view_permission(request))
        recommender = self.chosen_recommender(request)
        anchor, *history = keys_in_query(
            [request.GET.get("anchor", ""), *request.GET.getlist("after")]
        )
        if request.method == "POST":
            self._act(request, recommender, anchor)
            return redirect(f"{self.url('list')}?{request.GET.urlencode()}")
        preview = Preview(request, recommender)
        page, history = preview.page(), history[-LENDERS:]
        report = explain_list(recommender, anchor, page, history)
        lines = report.lines if "all" in request.GET else report.lines[:_LINES]
        slots = report.shelf.slots if report.shelf is not None else []
        together = report.stored.bought_together.entries[:_BOUGHT_TOGETHER]
        rules = _rules_of(page, recommender, anchor, report)
        keys = [anchor, *history, *dict(together)]
        known = described([*keys, *(line.key for line in lines), *(slot.key for slot in slots)])
        explainer = Explainer(report, known)
        return self.page(
            request,
            "anchorlist/detail.html",
            known[anchor].name,
            recommender=recommender,
            anchor=anchor,
            preview=preview,
            report=report,
            history=[known[key].name for key in history],
            slots=[(slot, known[slot.key]) for slot in slots],
            lines=[(line, known[line.key], explainer.why(line)) for line in lines],
            longest=max((line.probability for line in lines), default=1),
            together=[(key, known[key], 100 * share) for key, share in together],
            rules=_explained(page, recommender, anchor, rules),
            places=range(1, page.snapshot(recommender.name).placements[RELATED].count + 1),
            pickers=self._pickers(history),
        )

    def _pickers(self, history: list[str]) -> forms.Form:
        form, url = forms.Form(initial={"after": history}), self.url("products")
        form.fields["item"] = forms.Field(widget=ProductSelect(url), required=False)
        form.fields["after"] = forms.Field(widget=ProductsSelect(url), required=False)
        return form

    def _act(self, request: HttpRequest, recommender: Recommender, anchor: str) -> None:
        action = request.POST.get("action")
        if action == "reset":
            require(self.has_change_permission(request))
            try:
                reset_list(recommender.pk, anchor)
            except RecencyError as error:
                messages.error(request, str(error))
            else:
                self.log_change(request, recommender, _("Reset the list of %s.") % anchor)
                messages.success(request, _("The list starts again from its baseline."))
        elif action == "remove" and request.POST.get("rule", "").isdecimal():
            require(request.user.has_perm("recency.delete_rule"))
            rule = get_object_or_404(recommender.rules, pk=request.POST["rule"])
            self.log_deletions(request, Rule.objects.filter(pk=rule.pk))
            rule.delete()
            messages.success(request, _("The rule is removed."))
        elif action in Rule.Action.values:
            require(request.user.has_perm("recency.add_rule"))
            self._add_rule(request, recommender, anchor)
        else:
            raise BadRequest

    def _add_rule(self, request: HttpRequest, recommender: Recommender, anchor: str) -> None:
        values = request.POST.dict() | {"recommender": recommender.pk, "anchor": anchor}
        # As an initial value, the anchor is kept even if it is the key of no product.
        form = RuleForm.for_request(self.admin_site, request)(values, initial={"anchor": anchor})
        if form.is_valid():
            rule = form.save()
            self.log_addition(request, rule, [{"added": {}}])
            if not warn_of_no_effect(request, rule):
                messages.success(request, _("The rule is in force."))
        for errors in form.errors.values():
            messages.error(request, " ".join(map(str, errors)))


def _rules_of(page: Page, recommender: Recommender, anchor: str, report: ListReport) -> list[Rule]:
    """The anchor's own, and those for other pages too that bear on this shelf."""
    ranked, bearing = {line.key for line in report.lines}, set()
    with errors_logged("find the rules of a list"):
        for rule in page.snapshot(recommender.name).rules.in_force([anchor], RELATED).rules:
            keys = rule.selection.keys
            if rule.action == Rule.Action.PIN or not keys or not ranked.isdisjoint(keys):
                bearing.add(rule.pk)
    rules = recommender.rules.filter(anchor__in=[anchor, ""]).order_by("-anchor", "-pk")
    return [rule for rule in rules if rule.anchor or rule.pk in bearing]


def _explained(page: Page, recommender: Recommender, anchor: str, rules: list[Rule]) -> list[Any]:
    """Each rule, its words, and its effect on this shelf, which is None if a hook fails."""
    wording, effects = RuleWording(rules), {}
    with errors_logged("check the rules"):
        check = RuleCheck(page, recommender.name, rules)
        effects = {rule.pk: check.effect(rule, anchor, rule.placement or RELATED) for rule in rules}

    def words(rule: Rule) -> dict[str, str]:
        return {
            "products": wording.products(rule),
            "action": wording.action(rule),
            "pages": wording.pages(rule),
            "placement": placement_label(rule.placement),
            "exceptions": wording.exceptions(effects[rule.pk]) if effects else "",
        }

    return [(rule, words(rule), effects.get(rule.pk)) for rule in rules]
