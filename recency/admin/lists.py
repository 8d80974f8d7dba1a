"""Finding a list, and its page."""

from copy import copy

from django.contrib import admin, messages
from django.contrib.auth.models import AnonymousUser
from django.core.exceptions import BadRequest
from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect
from django.urls import URLPattern
from django.utils.translation import gettext as _

from recency.admin.base import ReadOnlyAdmin, require
from recency.admin.products import find_products, names_of
from recency.admin.rules import RuleForm
from recency.core.errors import RecencyError
from recency.core.values import MAX_KEY_LENGTH, SHELF_LENGTH
from recency.models import AnchorList, BaselineList, Recommender, Rule
from recency.reports.lists import explain_list
from recency.storage.commits import progress_of
from recency.storage.lists import reset_list

_RESULTS = 40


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
        text = request.GET.get("q", "").replace("\0", "").strip()[:MAX_KEY_LENGTH]
        keys = (
            []
            if text
            else [row[0] for row in progress_of(recommender.pk).highlights.get("anchors", [])]
        )
        for model in (AnchorList, BaselineList):
            rows = model.objects.filter(recommender=recommender, anchor__startswith=text)
            keys += rows.order_by("anchor").values_list("anchor", flat=True)[:_RESULTS]
        found = find_products(self.admin_site, request, text, _RESULTS) if text else {}
        results = list((found | names_of(keys)).items())
        return self.page(
            request,
            "anchorlist/search.html",
            _("Lists"),
            recommender=recommender,
            recommenders=Recommender.objects.all(),
            text=text,
            results=results[:_RESULTS],
            more=len(results) >= _RESULTS,
        )

    def detail(self, request: HttpRequest) -> HttpResponse:
        require(self.has_view_permission(request))
        recommender, anchor = self.chosen_recommender(request), request.GET.get("anchor", "")
        if not 0 < len(anchor) <= MAX_KEY_LENGTH or "\0" in anchor:
            raise Http404
        if request.method == "POST":
            self._act(request, recommender, anchor)
            return redirect(self.url("list", recommender=recommender.name, anchor=anchor))
        shopper = copy(request)
        shopper.user = AnonymousUser()
        report = explain_list(recommender, anchor, shopper)
        keys = [line.key for line in report.lines]
        rules = [
            *recommender.rules.filter(anchor=anchor),
            *recommender.rules.filter(anchor="", action=Rule.Action.PIN),
            *recommender.rules.filter(anchor="", action=Rule.Action.BLOCK, item__in=keys),
        ]
        names = names_of([anchor, *keys, *(rule.item for rule in rules)])
        return self.page(
            request,
            "anchorlist/detail.html",
            names[anchor],
            recommender=recommender,
            anchor=anchor,
            report=report,
            lines=[(line, names[line.key]) for line in report.lines],
            longest=max(
                (max(one.probability, one.baseline_probability) for one in report.lines), default=1
            ),
            rules=[(rule, names[rule.item]) for rule in rules],
            slots=range(1, SHELF_LENGTH + 1),
        )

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
        form = RuleForm(values)
        form.find_with(
            self.admin_site, request, exact=["anchor"] + ["item"] * ("typed" not in values)
        )
        if form.is_valid():
            self.log_addition(request, form.save(), [{"added": {}}])
            messages.success(request, _("The rule is in force."))
        for errors in form.errors.values():
            messages.error(request, " ".join(map(str, errors)))
