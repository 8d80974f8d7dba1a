"""The record of each run, and the parts of a run that wait for a worker."""

from django.db import models
from django.utils import timezone
from django.utils.translation import gettext_lazy as _


class Run(models.Model):
    class Kind(models.TextChoices):
        RUN = "run", _("Run")
        REFIT = "refit", _("Baseline refit")
        REBUILD = "rebuild", _("Rebuild")

    class Status(models.TextChoices):
        RUNNING = "running", _("Running")
        DONE = "done", _("Done")
        FAILED = "failed", _("Failed")

    recommender = models.ForeignKey(
        "recency.Recommender", models.CASCADE, related_name="runs", verbose_name=_("recommender")
    )
    kind = models.CharField(_("kind"), max_length=10, choices=Kind, default=Kind.RUN)
    status = models.CharField(_("status"), max_length=10, choices=Status, default=Status.RUNNING)
    started_at = models.DateTimeField(_("started"), default=timezone.now)
    duration = models.DurationField(_("duration"), null=True)
    events_applied = models.BigIntegerField(_("events applied"), default=0)
    clicks = models.BigIntegerField(_("clicks and moves"), default=0)
    newcomers = models.BigIntegerField(_("of which on products new to their list"), default=0)
    weight = models.FloatField(default=0, help_text="The evidence that the clicks gave all lists.")
    lists_changed = models.BigIntegerField(_("lists changed"), default=0)
    alpha_click = models.FloatField(_("click alpha"), null=True)
    alpha_cart = models.FloatField(_("cart alpha"), null=True)
    alpha_purchase = models.FloatField(_("check-out alpha"), null=True)
    note = models.TextField(_("note"), blank=True)
    error = models.TextField(_("error"), blank=True)

    class Meta:
        ordering = ["-pk"]
        default_permissions = ("view",)
        verbose_name = _("run")
        verbose_name_plural = _("runs")

    def __str__(self) -> str:
        return f"{self.get_kind_display()} {self.pk}"

    def finish(self, error: str = "") -> None:
        self.status = self.Status.FAILED if error else self.Status.DONE
        self.duration, self.error = timezone.now() - self.started_at, error
        self.save()


class Shard(models.Model):
    """The clicks of one run for some of the anchors. Writing their lists deletes the row."""

    run = models.ForeignKey(Run, models.CASCADE, related_name="shards")
    work = models.BinaryField()

    class Meta:
        default_permissions = ()

    def __str__(self) -> str:
        return f"Shard {self.pk} of run {self.run_id}"
