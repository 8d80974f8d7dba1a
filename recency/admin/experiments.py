"""A/B tests."""

from typing import Any

from django.contrib import admin
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.utils import timezone
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _

from recency.admin.base import OwnedAdmin
from recency.admin.experiment_form import NewExperimentForm
from recency.admin.placement_choice import placement_label
from recency.core.experiments.spending import cap_of
from recency.core.experiments.statistics import Measure, Results
from recency.core.money import from_units
from recency.models import Experiment, Progress
from recency.reports.experiments import Report, report_of

_MEASURES = {
    Measure.REVENUE: _("Revenue per visitor"),
    Measure.CONVERSION: _("Share of visitors who buy"),
    Measure.CLICKS: _("Click rate"),
}
_FIXED = [
    "recommender",
    "where",
    "control",
    "treatment",
    "baseline_share",
    "started_at",
    "ended_at",
]


@admin.register(Experiment)
class ExperimentAdmin(OwnedAdmin):
    list_display = ["name", "verdict", "where", "started_at", "ended_at", "recommender"]
    list_select_related = ["recommender"]
    list_per_page = 20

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

    @admin.display(description=_("verdict"))
    def verdict(self, test: Experiment) -> str:
        return report_of(test).verdict

    def render_change_form(
        self, request: HttpRequest, context: dict[str, Any], *args: Any, **kwargs: Any
    ) -> HttpResponse:
        if test := kwargs.get("obj"):
            context |= {"title": test.name, "subtitle": None, **_results(report_of(test))}
        else:
            context |= {"measures": _MEASURES.values(), "forecasts": _forecasts()}
        return super().render_change_form(request, context, *args, **kwargs)

    def save_model(self, request: HttpRequest, obj: Experiment, form: Any, change: bool) -> None:
        if "_end" in request.POST and not obj.ended_at:
            obj.ended_at = timezone.now()
        super().save_model(request, obj, form, change)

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


def _results(report: Report) -> dict[str, Any]:
    test, cap = report.test, cap_of(report.control.spending, report.treatment.spending)

    def column(shows: str, arm: Results) -> dict[str, Any]:
        visitors = arm.sums.visitors or 1
        return {
            "label": Experiment.Shows(shows).label,
            "has_shelf": shows != Experiment.Shows.NOTHING,
            "sums": arm.sums,
            "click_percent": 100 * arm.sums.click_rate,
            "buying_percent": 100 * arm.sums.conversion,
            "revenue": from_units(arm.spending.total),
            "per_visitor": from_units(arm.spending.total) / visitors,
            "capped_per_visitor": from_units(round(arm.spending.capped(cap)[0])) / visitors,
        }

    return {
        "report": report,
        "currency": test.recommender.currency,
        "cap": from_units(round(cap)),
        "arms": [column(test.control, report.control), column(test.treatment, report.treatment)],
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
