"""A/B tests."""

from typing import Any

from django.contrib import admin, messages
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect
from django.urls import URLPattern
from django.utils import timezone
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _

from recency.admin.adoption import Adoption
from recency.admin.base import OwnedAdmin, require
from recency.admin.experiment_form import NewExperimentForm, arm_label
from recency.admin.placement_choice import placement_label
from recency.core.experiments.assignment import Arm
from recency.core.experiments.spending import cap_of
from recency.core.experiments.statistics import Measure, Results
from recency.core.money import from_units
from recency.models import Experiment, Progress
from recency.reports.experiments import Report, has_equal_arms, report_of
from recency.storage import database
from recency.storage.ledger import currencies_of

Shows = Experiment.Shows

_MEASURES = {
    Measure.REVENUE: _("Revenue per visitor"),
    Measure.CONVERSION: _("Share of visitors who buy"),
    Measure.CLICKS: _("Click rate"),
}
_EQUAL_ARMS = _(
    "The control and the treatment show the same shelf, so this test can only check your set-up. "
    "To test a change, save it in a copy of the placement before the test starts."
)
_FIXED = [
    "recommender",
    "where",
    "control_shows",
    "treatment_shows",
    "baseline_share",
    "started_at",
    "ended_at",
]


@admin.register(Experiment)
class ExperimentAdmin(OwnedAdmin):
    list_display = ["name", "verdict", "where", "started_at", "ended_at", "recommender"]
    list_select_related = ["recommender"]
    list_per_page = 20

    def get_urls(self) -> list[URLPattern]:
        return [self.route("<int:pk>/adopt/", self.adopt, "experiment_adopt"), *super().get_urls()]

    def get_fields(self, request: HttpRequest, obj: Any = None) -> list[Any]:
        return ["name", *_FIXED] if obj else NewExperimentForm.Meta.fields

    def get_readonly_fields(self, request: HttpRequest, obj: Any = None) -> list[str]:
        return _FIXED if obj else []

    def get_form(
        self, request: HttpRequest, obj: Any = None, change: bool = False, **kwargs: Any
    ) -> Any:
        if obj is None:
            kwargs["form"] = NewExperimentForm
        return super().get_form(request, obj, change, **kwargs)

    def get_deleted_objects(self, objs: Any, request: HttpRequest) -> Any:
        return self.brief_deletion(objs, _("Its results"))

    @admin.display(description=_("placement"))
    def where(self, test: Experiment) -> str:
        return placement_label(test.placement)

    @admin.display(description=_("control"))
    def control_shows(self, test: Experiment) -> str:
        return arm_label(*test.shown_by(Arm.BASELINE))

    @admin.display(description=_("treatment"))
    def treatment_shows(self, test: Experiment) -> str:
        return arm_label(*test.shown_by(Arm.LEARNED))

    @admin.display(description=_("verdict"))
    def verdict(self, test: Experiment) -> str:
        report = report_of(test)
        if report.sign and not test.fair_throughout:
            return f"{report.verdict} {gettext('This may be biased.')}"
        return f"{report.verdict} {report.change_in_words}".strip()

    def render_change_form(
        self, request: HttpRequest, context: dict[str, Any], *args: Any, **kwargs: Any
    ) -> HttpResponse:
        if test := kwargs.get("obj"):
            adoption = Adoption.offered_by(report := report_of(test))
            context |= {"title": test.name, "subtitle": None, **_results(report)}
            if adoption and request.user.has_perms(adoption.permissions):
                context["adoption"] = adoption
            context["equal_arms"] = has_equal_arms(test)
        else:
            context |= {"measures": _MEASURES.values(), "forecasts": _forecasts()}
            context["equal_arms"] = context["adminform"].form.starts_with_equal_arms()
        context["equal_arms_text"] = _EQUAL_ARMS
        return super().render_change_form(request, context, *args, **kwargs)

    def save_model(self, request: HttpRequest, obj: Experiment, form: Any, change: bool) -> None:
        if "_end" in request.POST and not obj.ended_at:
            obj.ended_at = timezone.now()
        super().save_model(request, obj, form, change)
        if not change and has_equal_arms(obj):
            messages.warning(request, _EQUAL_ARMS)

    def construct_change_message(
        self, request: HttpRequest, form: Any, formsets: Any, add: bool = False
    ) -> Any:
        if "_end" in request.POST:
            return gettext("Ended the test.")
        return super().construct_change_message(request, form, formsets, add)

    def response_change(self, request: HttpRequest, obj: Experiment) -> HttpResponse:
        if "_end" not in request.POST:
            return super().response_change(request, obj)
        self.message_user(request, _("The test has ended. Everybody now sees the usual shelves."))
        return redirect(self.url("experiment_change", obj.pk))

    def adopt(self, request: HttpRequest, pk: int) -> HttpResponse:
        """Says what would change, and on a POST changes it and ends the test."""
        require(self.has_change_permission(request))
        test = get_object_or_404(self.get_queryset(request), pk=pk)
        adoption, back = (
            Adoption.offered_by(report := report_of(test)),
            self.url("experiment_change", pk),
        )
        if adoption is None:
            messages.error(request, gettext("This test has nothing to adopt."))
            return redirect(back)
        require(request.user.has_perms(adoption.permissions))
        label = arm_label(*test.shown_by(adoption.arm))
        # If the verdict or a placement has changed since they were asked, they are asked again.
        is_as_shown = request.POST.get("shown", adoption.checksum) == adoption.checksum
        if request.POST.get("arm") != str(adoption.arm.value) or not is_as_shown:
            if request.method == "POST":
                text = gettext("Nothing was adopted, as the test or a placement has changed.")
                messages.warning(request, text)
            context = {"report": report, "adoption": adoption, "label": label, "back": back}
            return self.page(request, "experiment/adopt.html", _("Adopt a result"), **context)
        with database.atomic():
            test.ended_at = test.ended_at or timezone.now()
            test.save()  # First, as the adoption is no change during the test.
            adoption.apply()
        for changed in (test, *adoption.targets):
            self.log_change(request, changed, gettext("Adopted from an A/B test: %s.") % label)
        messages.success(request, gettext("Adopted for all visitors: %s.") % label)
        return redirect(back)


def _results(report: Report) -> dict[str, Any]:
    test, cap = report.test, cap_of(report.control.spending, report.treatment.spending)

    def column(shows: str, placement: str, arm: Results) -> dict[str, Any]:
        visitors = arm.sums.visitors or 1
        return {
            "label": arm_label(shows, placement),
            "has_shelf": shows != Shows.NOTHING,
            "sums": arm.sums,
            "click_percent": 100 * arm.sums.click_rate,
            "buying_percent": 100 * arm.sums.conversion,
            "revenue": from_units(arm.spending.total),
            "per_visitor": from_units(arm.spending.total) / visitors,
            "capped_per_visitor": from_units(round(arm.spending.capped(cap)[0])) / visitors,
        }

    return {
        "report": report,
        "currency": currencies_of(test.recommender_id).main,
        "cap": from_units(round(cap)),
        "arms": [
            column(*test.shown_by(Arm.BASELINE), report.control),
            column(*test.shown_by(Arm.LEARNED), report.treatment),
        ],
        "lifts": [
            (_MEASURES[measure], lift and [100 * n for n in (lift.value, lift.low, lift.high)])
            for measure, lift in report.lifts.items()
        ],
    }


def _forecasts() -> list[tuple[str, list[tuple[str, float, list[int | None]]]]]:
    """For each recommender and placement, its visitors a day and the days for each measure."""
    known = Progress.objects.values_list("recommender__name", "highlights__audience__placements")
    return [
        (
            recommender,
            [
                (placement_label(name), one["visitors"], [one["days"][key] for key in _MEASURES])
                for name, one in sorted(placements.items())
            ],
        )
        for recommender, placements in known.order_by("recommender__name")
        if placements
    ]
