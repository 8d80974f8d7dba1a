"""Starting a job from the admin, and the page that follows it."""

from copy import copy
from typing import Any

from django.contrib import messages
from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect
from django.urls import URLPattern
from django.utils.text import capfirst
from django.utils.translation import gettext as _

from recency.admin.base import RecencyAdmin, require
from recency.core.lists.tuning import TUNING_FIELDS, Tuning
from recency.jobs.queue.dispatch import is_stalled, request_job
from recency.models import Job, Recommender, Run
from recency.models.progress import SUPPLIED
from recency.storage.commits import progress_of


class JobsAdmin(RecencyAdmin):
    def get_urls(self) -> list[URLPattern]:
        return [
            self.route("<int:pk>/start/<slug:kind>/", self.start, "start"),
            self.route("job/<int:pk>/", self.job, "job"),
            *super().get_urls(),
        ]

    def start(self, request: HttpRequest, pk: int, kind: str) -> HttpResponse:
        """Starts on POST. What cannot be undone is first asked about."""
        require(self.has_change_permission(request))
        recommender = get_object_or_404(Recommender, pk=pk)
        if kind not in Job.Kind.values or kind == Job.Kind.TRY:
            raise Http404
        warning = ""
        if kind == Job.Kind.REBUILD:
            warning = _(
                "Every list forgets what it has learned, and learns again from the stored events "
                "under the current tuning. What it learned from events that have since been "
                "removed is lost. Shelves keep working meanwhile."
            )
        elif kind == Job.Kind.REFIT and progress_of(pk).baseline_source == SUPPLIED:
            warning = _("Your own baseline will be replaced by one fitted on the stored events.")
        if request.method != "POST" or (warning and "confirmed" not in request.POST):
            title = Job.Kind(kind).label
            return self.page(
                request, "recommender/confirm.html", title, warning=warning, original=recommender
            )
        return redirect(self.url("job", request_job(recommender, kind).pk))

    def job(self, request: HttpRequest, pk: int) -> HttpResponse:
        require(self.has_view_permission(request))
        job = get_object_or_404(Job, pk=pk)
        recommender, result = job.recommender, job.result
        context: dict[str, Any] = {"run": Run.objects.filter(pk=result.get("run", 0)).first()}
        if "proposed" in result:
            proposed = copy(recommender)
            proposed.tuning, proposed.preset = (
                Tuning(**result["proposed"]["tuning"]),
                result["preset"],
            )
            if request.method == "POST":
                return self._adopt(request, recommender, proposed)
            context["changes"] = changed_fields(recommender, proposed)
            context["measures"] = [
                (
                    label,
                    *(
                        100 * n
                        for n in (
                            result["current"][name],
                            result["proposed"][name],
                            result[f"{name}_gain"],
                            *result[f"{name}_gain_interval"],
                        )
                    ),
                )
                for name, label in (
                    ("hit_rate", _("Next product in the first ten")),
                    ("mrr", _("Mean reciprocal rank")),
                )
            ]
        response = self.page(
            request,
            "recommender/job.html",
            job,
            job=job,
            original=recommender,
            stalled=is_stalled(job),
            can_change=self.has_change_permission(request),
            **context,
        )
        if job.status in (Job.Status.WAITING, Job.Status.RUNNING):
            response["Refresh"] = "2"
        return response

    def _adopt(
        self, request: HttpRequest, current: Recommender, proposed: Recommender
    ) -> HttpResponse:
        require(self.has_change_permission(request))
        proposed.save()
        self.log_change(request, proposed, describe_changes(current, proposed))
        messages.success(request, _("The tuning is saved. It takes effect at the next run."))
        return redirect(self.url("recommender_change", proposed.pk))


def changed_fields(old: Recommender, new: Recommender) -> list[tuple[str, object, object]]:
    """Each changed field's label, old value and new value."""
    changes: list[tuple[str, object, object]] = []
    for name in ("preset", *TUNING_FIELDS):
        if getattr(old, name) != getattr(new, name):
            field: Any = Recommender._meta.get_field(name)
            words = dict(field.flatchoices)
            if isinstance(field.default, bool):
                words = {True: _("on"), False: _("off")}
            before, after = (getattr(row, name) for row in (old, new))
            label = str(capfirst(field.verbose_name))
            changes.append(
                (label, words.get(before) or f"{before:g}", words.get(after) or f"{after:g}")
            )
    return changes


def describe_changes(old: Recommender, new: Recommender) -> str:
    return "; ".join(
        f"{label}: {before} → {after}" for label, before, after in changed_fields(old, new)
    )
