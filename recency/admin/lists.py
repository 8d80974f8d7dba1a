"""One product's page: its shelf, its rules, its list and what is bought with it."""

from typing import Any

from django import forms
from django.contrib import admin, messages
from django.core.exceptions import BadRequest
from django.http import HttpRequest, HttpResponse, HttpResponseRedirect
from django.shortcuts import redirect
from django.urls import URLPattern
from django.utils.translation import gettext as _

from recency import catalogue
from recency.admin.base import ReadOnlyAdmin, require
from recency.admin.list_index import index_context
from recency.admin.placement_choice import placement_label
from recency.admin.previews import Card, Preview, keys_in_query
from recency.admin.rule_form import RuleForm, remove_twins
from recency.admin.rule_status import RuleWording, name_rules, warnings_about
from recency.admin.widgets import ProductSelect
from recency.core.errors import RecencyError
from recency.core.ranking.signals import GROWN
from recency.models import AnchorList, Recommender, Rule
from recency.models.placements import RELATED
from recency.models.setups import placements_of
from recency.reports.experiments import running_test
from recency.reports.lists import ListReport, explain_list
from recency.reports.names import described
from recency.reports.reasons import Explainer
from recency.reports.rules import RuleCheck
from recency.serving.pages import Page
from recency.storage import database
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
            self.route("inspect/", self.inspect, "inspect"),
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
        [anchor] = keys_in_query([request.GET.get("anchor", "")])
        if request.method == "POST":
            self._act(request, recommender, anchor)
            return redirect(f"{self.url('list')}?{request.GET.urlencode()}")
        preview = Preview(request, recommender)
        page = preview.page()
        placement = placements_of(recommender.pk)[RELATED]
        report = explain_list(recommender, anchor, page)
        lines = report.lines if "all" in request.GET else report.lines[:_LINES]
        slots = report.shelf.slots if report.shelf is not None else []
        together = report.stored.bought_together.entries[:_BOUGHT_TOGETHER]
        rules = _rules_of(page, recommender, anchor, report)
        keys = [anchor, *dict(together)]
        known = described([*keys, *(line.key for line in lines), *(slot.key for slot in slots)])
        explainer = Explainer(report, known)
        return self.page(
            request,
            "anchorlist/detail.html",
            known[anchor].name,
            recommender=recommender,
            anchor=anchor,
            is_gone=catalogue.is_configured() and not catalogue.own_keys([anchor]),
            preview=preview,
            report=report,
            placement=placement,
            placement_url=self.url(
                "placement_detail", recommender=recommender.name, placement=RELATED
            ),
            running_test=running_test(placement),
            slots=[(slot, Card.of(known[slot.key], slot.source)) for slot in slots],
            lines=[
                (line, Card.of(known[line.key], line.state), explainer.why(line)) for line in lines
            ],
            takes_picks=report.stored.learned.evidence < GROWN
            and any(slot.source == "similar" for slot in slots),
            longest=max((line.probability for line in lines), default=1),
            together=[(key, known[key], 100 * share) for key, share in together],
            rules=_explained(page, recommender, anchor, rules),
            places=range(1, placement.count + 1),
            pickers=self._pickers(),
            **preview.link(anchor),
        )

    def inspect(self, request: HttpRequest) -> HttpResponse:
        """Leads to a product's page, as one that surely has shelves, with the inspector on."""
        require(self.has_view_permission(request))
        if url := Preview(request, self.chosen_recommender(request)).link()["page_url"]:
            return HttpResponseRedirect(url)
        messages.warning(request, _("The shop has no product with a page to inspect."))
        return redirect(self.url("anchorlist_changelist"))

    def _pickers(self) -> forms.Form:
        form = forms.Form()
        form.fields["item"] = forms.Field(
            widget=ProductSelect(self.url("products")), required=False
        )
        return form

    def _act(self, request: HttpRequest, recommender: Recommender, anchor: str) -> None:
        action = request.POST.get("action")
        if action == "reset":
            require(self.has_change_permission(request))
            self._reset(request, recommender, anchor)
        elif action == "remove":
            require(request.user.has_perm("recency.delete_rule"))
            self._remove_rule(request, recommender)
        elif action in Rule.Action.values:
            require(request.user.has_perm("recency.add_rule"))
            self._add_rule(request, recommender, anchor)
        else:
            raise BadRequest

    def _reset(self, request: HttpRequest, recommender: Recommender, anchor: str) -> None:
        try:
            reset_list(recommender.pk, anchor)
        except RecencyError as error:
            messages.error(request, str(error))
            return
        name = described([anchor])[anchor].name
        self.log_change(request, recommender, _("Reset the list of %s.") % name)
        messages.success(request, _("The list has forgotten what it learned from shoppers' moves."))

    def _remove_rule(self, request: HttpRequest, recommender: Recommender) -> None:
        try:
            rules = recommender.rules.filter(pk=int(request.POST.get("rule", "")))
        except ValueError as error:
            raise BadRequest from error
        if rules:  # A second click finds it gone.
            name_rules(rules)
            self.log_deletions(request, rules)
            rules.delete()
        messages.success(request, _("The rule is removed."))

    def _add_rule(self, request: HttpRequest, recommender: Recommender, anchor: str) -> None:
        values = request.POST.dict() | {"recommender": recommender.pk, "anchor": anchor}
        # As an initial value, the anchor is kept even if it is the key of no product.
        form = RuleForm.for_request(self.admin_site, request)(values, initial={"anchor": anchor})
        if form.is_valid():
            with database.atomic():
                rule = form.save()
                remove_twins(rule)
            warnings = warnings_about(request, rule)
            self.log_addition(request, rule, [{"added": {}}])
            for warning in warnings:
                messages.warning(request, warning)
            if not warnings:
                messages.success(request, _("The rule “%s” is in force.") % rule)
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
