"""A/B tests."""

from typing import Any

from django.contrib import admin
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.utils import timezone
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _

from recency.admin.base import RecencyAdmin
from recency.models import Experiment
from recency.reports.experiments import report_of


@admin.register(Experiment)
class ExperimentAdmin(RecencyAdmin):
    list_display = ["name", "recommender", "started_at", "ended_at", "verdict"]
    list_select_related = ["recommender"]
    list_per_page = 20

    def get_fields(self, request: HttpRequest, obj: Any = None) -> list[Any]:
        return [
            "name",
            *(self.get_readonly_fields(request, obj) or ["recommender", "baseline_share"]),
        ]

    def get_readonly_fields(self, request: HttpRequest, obj: Any = None) -> list[str]:
        return ["recommender", "baseline_share", "started_at", "ended_at"] if obj else []

    def get_changeform_initial_data(self, request: HttpRequest) -> dict[str, Any]:
        return {"recommender": self.chosen_recommender(request)}

    def get_deleted_objects(self, objs: Any, request: HttpRequest) -> Any:
        return self.brief_deletion(objs, _("Its results"))

    @admin.display(description=_("verdict"))
    def verdict(self, test: Experiment) -> str:
        return report_of(test).verdict

    def render_change_form(
        self, request: HttpRequest, context: dict[str, Any], *args: Any, **kwargs: Any
    ) -> HttpResponse:
        if test := kwargs.get("obj"):
            report = context["report"] = report_of(test)
            context["title"], context["subtitle"] = test.name, None
            context["arms"] = [
                (label, arm, 100 * arm.click_rate, 100 * arm.conversion)
                for label, arm in (
                    (_("Baseline"), report.baseline),
                    (_("Learned lists"), report.learned),
                )
            ]
            context["lifts"] = [
                (label, lift and [100 * n for n in (lift.value, lift.low, lift.high)])
                for label, lift in (
                    (_("Lift in click rate"), report.clicks),
                    (_("Lift in conversion"), report.conversion),
                )
            ]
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
        self.message_user(request, _("The test has ended. Everybody now sees the learned lists."))
        return redirect(self.url("experiment_change", obj.pk))
