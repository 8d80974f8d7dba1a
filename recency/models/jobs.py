"""Work that somebody asked for in the admin, what became of it, and the files that it needs."""

from datetime import timedelta
from typing import ClassVar

from django.db import models
from django.utils import timezone
from django.utils.translation import gettext_lazy as _

from recency.models.base import PrimaryManager, RecencyModel

UPLOAD_LIFE = timedelta(days=1)


class Job(RecencyModel):
    class Kind(models.TextChoices):
        RUN = "run", _("Run now")
        REFIT = "refit", _("Refit the baseline")
        REBUILD = "rebuild", _("Rebuild the lists from the stored log")
        TRY = "try", _("Try a setting")
        TUNE = "tune", _("Find the best setting")
        PACE = "pace", _("See what faster runs would gain")
        CHECK = "check", _("Read an uploaded file")
        IMPORT = "import", _("Import an uploaded file")
        UNDO = "undo", _("Undo an import")

    class Status(models.TextChoices):
        WAITING = "waiting"
        RUNNING = "running"
        DONE = "done"
        FAILED = "failed"

    recommender = models.ForeignKey("recency.Recommender", models.CASCADE, related_name="+")
    kind = models.CharField(max_length=10, choices=Kind)
    tuning = models.JSONField(default=dict, help_text="The setting to try.")
    upload = models.ForeignKey("recency.Upload", models.CASCADE, null=True, related_name="jobs")
    undoes = models.ForeignKey("recency.Import", models.CASCADE, null=True, related_name="jobs")
    status = models.CharField(max_length=10, choices=Status, default=Status.WAITING)
    progress = models.FloatField(default=0)
    result = models.JSONField(default=dict)
    error = models.TextField(blank=True)
    heard_at = models.DateTimeField(default=timezone.now, help_text="The last sign of life.")

    class Meta:
        default_permissions = ()

    def __str__(self) -> str:
        return self.get_kind_display()

    @property
    def is_over(self) -> bool:
        return self.status in (self.Status.DONE, self.Status.FAILED)


class UploadManager(PrimaryManager["Upload"]):
    def remove_expired(self) -> None:
        """A file holds shoppers' data, so it goes after a day, imported or not."""
        self.filter(touched_at__lt=timezone.now() - UPLOAD_LIFE).delete()


class Upload(RecencyModel):
    """An export on its way to a worker. The database is all that the two surely share."""

    recommender = models.ForeignKey("recency.Recommender", models.CASCADE, related_name="+")
    name = models.CharField(max_length=255)
    options = models.JSONField(default=dict, help_text="Those of import_events.")
    touched_at = models.DateTimeField(default=timezone.now)

    objects: ClassVar[UploadManager] = UploadManager()

    class Meta:
        default_permissions = ("add",)
        verbose_name = _("upload")
        verbose_name_plural = _("uploads")

    def __str__(self) -> str:
        return self.name


class UploadPiece(RecencyModel):
    """In order of their ids, an upload's pieces are its file. Databases limit one value's size."""

    upload = models.ForeignKey(Upload, models.CASCADE, related_name="pieces")
    content = models.BinaryField()

    class Meta:
        default_permissions = ()

    def __str__(self) -> str:
        return f"A piece of upload {self.upload_id}"
