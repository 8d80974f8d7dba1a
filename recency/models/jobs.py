"""Work that somebody asked for in the admin, and what became of it."""

from django.db import models
from django.utils import timezone
from django.utils.translation import gettext_lazy as _


class Job(models.Model):
    class Kind(models.TextChoices):
        RUN = "run", _("Run now")
        REFIT = "refit", _("Refit the baseline")
        REBUILD = "rebuild", _("Rebuild the lists from the stored log")
        TRY = "try", _("Try a setting")
        TUNE = "tune", _("Find the best setting")

    class Status(models.TextChoices):
        WAITING = "waiting"
        RUNNING = "running"
        DONE = "done"
        FAILED = "failed"

    recommender = models.ForeignKey("recency.Recommender", models.CASCADE, related_name="+")
    kind = models.CharField(max_length=10, choices=Kind)
    tuning = models.JSONField(default=dict, help_text="The setting to try.")
    status = models.CharField(max_length=10, choices=Status, default=Status.WAITING)
    progress = models.FloatField(default=0)
    result = models.JSONField(default=dict)
    error = models.TextField(blank=True)
    heard_at = models.DateTimeField(default=timezone.now, help_text="The last sign of life.")

    class Meta:
        default_permissions = ()

    def __str__(self) -> str:
        return self.get_kind_display()
