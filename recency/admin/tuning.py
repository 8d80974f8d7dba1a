"""The tuning page."""

from copy import copy
from dataclasses import asdict
from typing import Any

from django.contrib import admin, messages
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect
from django.urls import URLPattern
from django.utils.formats import number_format
from django.utils.translation import gettext, ngettext
from django.utils.translation import gettext_lazy as _

from recency.admin import charts
from recency.admin.base import require
from recency.admin.jobs import JOB_BUTTONS, JobsAdmin
from recency.admin.tuning_form import BLEND_IS_OFF, TuningForm, describe_changes
from recency.core.learning.decay import decay_of
from recency.core.lists.tuning import FIELDS_OF_RULE, PRESETS
from recency.jobs.queue.dispatch import request_job
from recency.models import BlendFit, Job, Recommender
from recency.reports.pace import pace_of

_LATEST_JOBS = 5


@admin.register(Recommender)
class RecommenderAdmin(JobsAdmin):
    form = TuningForm
    list_display = ["name", "tuned", "blends", "currency"]
    fieldsets = [
        (None, {"fields": ["name", "currency", "preset"]}),
        (
            _("How quickly shelves forget"),
            {"fields": ["period_days", "memory", "half_life_clicks", "alpha", "alpha_rule"]},
        ),
        (
            _("What shelves learn from"),
            {
                "fields": [
                    "organic", "weigh_purchases", "spread", "spread_related_only", "spread_strength"
                ]
            },
        ),
        (_("How products come and go"), {"fields": ["exploration", "insertion", "epsilon"]}),
    ]  # fmt: skip

    class Media:
        js = ["recency/tuning.js"]

    def get_urls(self) -> list[URLPattern]:
        return [self.route("<int:pk>/decay/", self.decay, "decay"), *super().get_urls()]

    @admin.display(description=_("tuning"), ordering="preset")
    def tuned(self, recommender: Recommender) -> str:
        is_preset = recommender.tuning == PRESETS.get(recommender.preset)
        return recommender.get_preset_display() if is_preset else gettext("Your own")

    @admin.display(description=_("personal blend"), boolean=True)
    def blends(self, recommender: Recommender) -> bool:
        return recommender.tuning.adaptive

    def get_readonly_fields(self, request: HttpRequest, obj: Any = None) -> list[str]:
        return ["name"] if obj else []  # Templates and cron jobs go by it.

    def get_deleted_objects(self, objs: Any, request: HttpRequest) -> Any:
        return self.brief_deletion(objs, _("All its events, lists, runs, rules and A/B tests"))

    def changelist_view(self, request: HttpRequest, extra_context: Any = None) -> HttpResponse:
        self.chosen_recommender(request)  # Makes the default one, on a new installation.
        return super().changelist_view(request, extra_context)

    def change_view(
        self, request: HttpRequest, object_id: str, form_url: str = "", extra_context: Any = None
    ) -> HttpResponse:
        kind = request.POST.get("_then")
        if (kind or "_try" in request.POST) and (form := self.valid_form(request, object_id)):
            if not kind:
                return self._try(request, form.instance)
            self.save_edits(request, form)
            return self.start(request, form.instance.pk, kind)
        return super().change_view(request, object_id, form_url, extra_context)

    def _try(self, request: HttpRequest, typed: Recommender) -> HttpResponse:
        """Starts the replay of the typed tuning. A currency is no part of that, and is saved."""
        saved = Recommender.objects.get(pk=typed.pk)
        priced = copy(saved)
        priced.currency = typed.currency
        if changes := describe_changes(saved, priced):
            priced.save(update_fields=["currency"])
            self.log_change(request, priced, changes)
            messages.success(request, _("The currency is saved, as it needs no trial."))
        return redirect(self.url("job", request_job(saved, Job.Kind.TRY, asdict(typed.tuning)).pk))

    def render_change_form(
        self, request: HttpRequest, context: dict[str, Any], *args: Any, **kwargs: Any
    ) -> HttpResponse:
        presets = {name: asdict(tuning) for name, tuning in PRESETS.items()}
        context["tuning_data"] = {"presets": presets, "fieldsOfRule": FIELDS_OF_RULE}
        context |= {"job_buttons": JOB_BUTTONS.items(), "blend_is_off": BLEND_IS_OFF}
        if saved := kwargs.get("obj"):
            saved = Recommender.objects.get(pk=saved.pk)  # The form's own may hold bad values.
            context |= decay_context(saved) | {"blends": saved.tuning.adaptive}
            context["fit"] = BlendFit.objects.defer("weights").filter(pk=saved.pk).first()
            jobs = Job.objects.filter(recommender=saved, upload=None)
            context["jobs"] = jobs.order_by("-pk")[:_LATEST_JOBS]
        return super().render_change_form(request, context, *args, **kwargs)

    def decay(self, request: HttpRequest, pk: int) -> HttpResponse:
        """The panel beside the form, for values that are not saved yet."""
        require(self.has_view_permission(request))
        form = TuningForm(request.GET, instance=get_object_or_404(Recommender, pk=pk))
        context = decay_context(form.instance) if form.is_valid() else {"form": form}
        return self.page(request, "recommender/decay.html", "", **context)

    def save_model(self, request: HttpRequest, obj: Recommender, form: Any, change: bool) -> None:
        if change:
            saved = Recommender.objects.get(pk=obj.pk)
            form.changes = describe_changes(saved, obj)
            if saved.tuning.adaptive and not obj.tuning.adaptive:
                messages.warning(request, BLEND_IS_OFF)
        super().save_model(request, obj, form, change)

    def construct_change_message(
        self, request: HttpRequest, form: Any, formsets: Any, add: bool = False
    ) -> Any:
        return getattr(form, "changes", "") or super().construct_change_message(
            request, form, formsets, add
        )


def decay_context(recommender: Recommender) -> dict[str, Any]:
    """For ``recommender/decay.html``, with the tuning as it stands on the instance."""
    tuning, pace = recommender.tuning, pace_of(recommender.pk)
    if pace is None:
        return {"decay": None}
    decay = decay_of(tuning, pace)
    labels = [_duration(days, decay.days) if days else "0" for days, kept in decay.curve]
    return {
        "decay": decay,
        "pace": pace,
        "tuning": tuning,
        "newcomer_percent": 100 * pace.newcomer_share,
        "half_life": _duration(decay.days, decay.days),
        "decay_chart": charts.curve(
            labels, [100 * kept for days, kept in decay.curve], gettext("Rank kept")
        ),
    }


def _duration(days: float, scale: float) -> str:
    """To two figures, in the unit that suits ``scale``."""
    factor = 1 if scale >= 2 else 24 if scale * 24 >= 2 else 24 * 60
    count = max(round(float(f"{days * factor:.2g}")), 1)
    text = {
        1: ngettext("%s day", "%s days", count),
        24: ngettext("%s hour", "%s hours", count),
        24 * 60: ngettext("%s minute", "%s minutes", count),
    }[factor]
    return text % number_format(count, force_grouping=True)
