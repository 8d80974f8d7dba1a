"""Starting a job from the admin, and the page that follows it."""

from dataclasses import asdict
from typing import Any

from django.contrib import messages
from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect
from django.urls import URLPattern
from django.utils.translation import gettext as _
from django.utils.translation import gettext_lazy

from recency.admin.base import RecencyAdmin, require
from recency.admin.proposals import Proposal
from recency.jobs.queue.dispatch import delay_of, has_celery, request_job
from recency.models import Job, Recommender, Run
from recency.models.progress import SUPPLIED
from recency.storage.commits import progress_of

JOB_BUTTONS = {
    kind: kind.label
    for kind in (Job.Kind.RUN, Job.Kind.REFIT, Job.Kind.REBUILD, Job.Kind.TUNE, Job.Kind.PACE)
} | {Job.Kind.REBUILD: gettext_lazy("Rebuild the lists")}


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
        if kind not in JOB_BUTTONS:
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
            context = {"warning": warning, "action": self.url("start", pk, kind)}
            title = Job.Kind(kind).label
            return self.page(
                request, "recommender/confirm.html", title, original=recommender, **context
            )
        return redirect(self.url("job", request_job(recommender, kind).pk))

    def job(self, request: HttpRequest, pk: int) -> HttpResponse:
        require(self.has_view_permission(request))
        job = get_object_or_404(Job, pk=pk, upload=None)
        if "cancel" in request.POST:
            return self._cancel(request, job)
        recommender, result = job.recommender, job.result
        context: dict[str, Any] = {"run": Run.objects.filter(pk=result.get("run", 0)).first()}
        if proposal := Proposal.of(job):
            if request.method == "POST":
                return self._adopt(request, job, proposal)
            context["proposal"] = proposal
        response = self.page(
            request,
            "recommender/job.html",
            job,
            job=job,
            original=recommender,
            delay=delay_of(job),
            measures=_measures(result) if "current" in result else None,
            can_change=self.has_change_permission(request),
            **context,
        )
        return following(job, response)

    def _cancel(self, request: HttpRequest, job: Job) -> HttpResponse:
        require(self.has_change_permission(request))
        if not Job.objects.filter(pk=job.pk, status=Job.Status.WAITING).delete()[0]:
            messages.warning(request, _("The job had started already."))
            return redirect(self.url("job", job.pk))
        messages.success(request, _("The job is cancelled."))
        return redirect(self.url("recommender_change", job.recommender_id))

    def _adopt(self, request: HttpRequest, job: Job, proposal: Proposal) -> HttpResponse:
        """Saves the proposed tuning, or tries it again, unless that would undo a later change."""
        require(self.has_change_permission(request))
        current, proposed = job.recommender, proposal.proposed
        if "again" in request.POST:
            tuning = job.tuning if job.kind == Job.Kind.TUNE else asdict(proposal.carried_over)
            return redirect(self.url("job", request_job(current, job.kind, tuning).pk))
        if proposal.changes:
            is_as_shown = request.POST.get("shown", proposal.summary) == proposal.summary
            if proposal.is_outdated or not is_as_shown:
                messages.error(request, _("Nothing was saved: the tuning has been changed since."))
                return redirect(self.url("job", job.pk))
            proposed.save()
            self.log_change(request, proposed, proposal.summary)
        messages.success(request, _("The tuning is saved. Lists learn by it from the next run."))
        return redirect(self.url("recommender_change", proposed.pk))


def following(job: Job, response: HttpResponse) -> HttpResponse:
    """Has the browser load a job's page again until the job is over."""
    if not job.is_over:
        is_soon = has_celery() or job.status == Job.Status.RUNNING
        response["Refresh"] = "2" if is_soon else "20"
    return response


def _measures(result: dict[str, Any]) -> list[tuple[object, ...]]:
    """Each measure's label, and in percent: both sides, the gain, and its interval."""
    rows: list[tuple[object, ...]] = []
    sides = result["current"], result.get("proposed") or result["faster"]
    for name, label in (
        ("hit_rate", _("The next product was in the first ten")),
        ("mrr", _("How near the top it was (MRR)")),
    ):
        gain = result[f"{name}_gain"], *result[f"{name}_gain_interval"]
        rows.append((label, *(100 * share for share in (*(side[name] for side in sides), *gain))))
    return rows
