"""Uploading an export: a preview of what was understood, the import, and undoing it."""

from datetime import datetime
from typing import Any

from django.contrib import admin, messages
from django.core.exceptions import BadRequest
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect
from django.urls import URLPattern
from django.utils.translation import gettext_lazy as _

from recency.admin.base import RecencyAdmin, require
from recency.admin.jobs import following
from recency.admin.upload_form import (
    KINDS,
    FileForm,
    OptionsForm,
    column_label,
    in_the_forms_words,
    size_limit,
)
from recency.core import clock
from recency.jobs.queue.dispatch import delay_of, request_job
from recency.models import Job, Recommender
from recency.models.imports import Import
from recency.models.jobs import Upload
from recency.storage.days import day_of

_LISTED = 50


@admin.register(Upload)
class UploadAdmin(RecencyAdmin):
    """The importer is loaded only when a file comes, as most web processes never need it."""

    def get_urls(self) -> list[URLPattern]:
        return [
            self.route("", self.choose, "upload_changelist"),
            self.route("<int:pk>/", self.review, "upload"),
            self.route("undo/<int:pk>/", self.undo, "undo_import"),
        ]

    def get_model_perms(self, request: HttpRequest) -> dict[str, bool]:
        """The admin's index links to the one page, for those who may upload."""
        return {"view": self.has_add_permission(request)}

    def choose(self, request: HttpRequest) -> HttpResponse:
        require(self.has_add_permission(request))
        Upload.objects.remove_expired()
        recommender = self.chosen_recommender(request)
        form = FileForm(request.POST, request.FILES) if request.method == "POST" else FileForm()
        if form.is_valid():
            from recency.jobs.queue.uploads import keep_upload, request_preview

            upload = keep_upload(recommender, form.cleaned_data["file"])
            request_preview(upload)
            return redirect(self.url("upload", upload.pk))
        uploads = Upload.objects.filter(recommender=recommender).order_by("-pk")
        imports = Import.objects.standing(recommender.pk).select_related("recommender")
        return self.page(
            request,
            "upload/choose.html",
            _("Upload orders or events"),
            recommender=recommender,
            recommenders=Recommender.objects.all(),
            form=form,
            limit=size_limit(),
            uploads=[(upload, upload.jobs.last()) for upload in uploads[:_LISTED]],
            imports=[(one, self._days_of(one)) for one in imports[:_LISTED]],
        )

    def review(self, request: HttpRequest, pk: int) -> HttpResponse:
        require(self.has_add_permission(request))
        Upload.objects.remove_expired()
        upload = get_object_or_404(Upload, pk=pk)
        job = get_object_or_404(upload.jobs.order_by("-pk")[:1])
        form = OptionsForm(
            request.POST if "read" in request.POST else None, upload.options, job.result
        )
        if request.method == "POST" and not form.errors:
            return self._act(request, upload, job, form)
        job.error = in_the_forms_words(job.error)
        record = Import.objects.standing(job.recommender_id).filter(pk=job.result.get("id")).first()
        response = self.page(
            request,
            "upload/review.html",
            upload.name,
            upload=upload,
            job=job,
            delay=delay_of(job),
            form=form,
            is_imported=_is_imported(job),
            may_import=_may_import(job),
            may_match=_may_match(job),
            record=record,
            days=record and self._days_of(record),
            **(_understood(job.result) if "imported" in job.result else {}),
        )
        return following(job, response)

    def undo(self, request: HttpRequest, pk: int) -> HttpResponse:
        """Asks first, and then follows the job."""
        require(self.has_add_permission(request))
        record = get_object_or_404(Import, pk=pk)
        standing = Import.objects.standing(record.recommender_id).filter(pk=pk).first()
        job = record.jobs.order_by("pk").last()
        delay = delay_of(job) if job else ""
        may_undo = standing and (not job or job.is_over or delay in ("quiet", "lapsed"))
        if request.method == "POST":
            if may_undo:
                request_job(record.recommender, Job.Kind.UNDO, undoes=record)
                text = _("Asked to undo the import of %s.") % record.name
                self.log_change(request, record.recommender, text)
            return redirect(self.url("undo_import", pk))
        response = self.page(
            request,
            "upload/undo.html",
            _("Undo the import of %s") % record.name,
            record=standing or record,
            days=standing and self._days_of(standing),
            job=job,
            delay=delay,
            may_undo=may_undo,
        )
        return following(job, response) if job else response

    def _days_of(self, record: Any) -> dict[str, object] | None:
        """The first and the last day of a standing import, and their page in the overview."""
        if record.first_at is None:
            return None
        first, last = day_of(record.first_at), day_of(record.last_at)
        query = {"recommender": record.recommender.name, "first": first, "last": last}
        has_begun = record.first_at <= clock.now()
        url = self.url("overview_changelist", **query) if has_begun else ""
        return {"first": first, "last": last, "url": url}

    def _act(
        self, request: HttpRequest, upload: Upload, job: Job, form: OptionsForm
    ) -> HttpResponse:
        from recency.jobs.queue.uploads import request_import, request_preview

        if "discard" in request.POST:
            if job.status != Job.Status.RUNNING or delay_of(job):
                upload.delete()
                messages.success(request, _("The file is removed."))
                return redirect(self.url("upload_changelist", recommender=job.recommender.name))
        elif "import" in request.POST:
            if _may_import(job):
                request_import(upload)
                self.log_change(request, job.recommender, _("Asked to import %s.") % upload.name)
        elif "match" in request.POST:
            if _may_match(job):
                customer = {"customer": [job.result["address_column"]]}
                upload.options["columns"] = upload.options.get("columns", {}) | customer
                request_preview(upload)
        elif not form.is_bound:
            raise BadRequest
        elif job.is_over and not _is_imported(job):
            upload.options = form.options
            request_preview(upload)
        return redirect(self.url("upload", upload.pk))


def _may_import(job: Job) -> bool:
    """Only what a preview has shown, under the options that it was read with."""
    has_news = job.result.get("imported") or job.result.get("corrected")
    return job.kind == Job.Kind.CHECK and bool(has_news)


def _may_match(job: Job) -> bool:
    """Whether a preview has orders whose e-mail addresses could tie them to the users."""
    is_preview = job.kind == Job.Kind.CHECK
    return is_preview and bool(job.result.get("address_column") and job.result["revenue"])


def _is_imported(job: Job) -> bool:
    return job.kind == Job.Kind.IMPORT and job.status == Job.Status.DONE


def _understood(result: dict[str, Any]) -> dict[str, Any]:
    matched = result["keys_matched"]
    return {
        "period": [datetime.fromisoformat(at) for at in result["period"]],
        "kinds": [(KINDS.get(kind, _("Shelves seen")), count) for kind, count in result["kinds"]],
        "result": result,
        "columns": [(column_label(name), heading) for name, heading in result["columns"]],
        "warnings": list(map(in_the_forms_words, result.get("warnings", ()))),
        "notes": list(map(in_the_forms_words, result["notes"])),
        "few_match": matched is not None and 2 * matched < result["keys_seen"],
    }
