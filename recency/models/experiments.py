"""A/B tests of the learned lists against the baseline."""

from django.db import models
from django.utils import timezone
from django.utils.translation import gettext_lazy as _

from recency.core.assignment import assign_arm


class Experiment(models.Model):
    """Runs until ``ended_at`` is set. A recommender has at most one running."""

    recommender = models.ForeignKey(
        "recency.Recommender",
        models.CASCADE,
        related_name="experiments",
        verbose_name=_("recommender"),
    )
    name = models.CharField(_("name"), max_length=200)
    baseline_share = models.FloatField(_("share of visitors who see the baseline"), default=0.5)
    started_at = models.DateTimeField(_("started"), default=timezone.now)
    ended_at = models.DateTimeField(_("ended"), null=True, blank=True)

    class Meta:
        verbose_name = _("A/B test")
        verbose_name_plural = _("A/B tests")

    def __str__(self) -> str:
        return self.name

    def arm_of(self, visitor: str) -> int:
        return assign_arm(self.pk, visitor, self.baseline_share)
