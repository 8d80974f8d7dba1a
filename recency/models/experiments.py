"""A/B tests, their visitors, and the sums over each arm."""

from typing import Any

from django.core.exceptions import ValidationError
from django.core.validators import MaxValueValidator, MinValueValidator
from django.db import models
from django.utils import timezone
from django.utils.translation import gettext_lazy as _

from recency.core.experiments.assignment import assign_arm
from recency.models.base import RecencyModel
from recency.models.fields import KeyField
from recency.models.setups import PlacementSetup, placements_of, setup_of


class Experiment(RecencyModel):
    """Runs until ``ended_at`` is set. A recommender has at most one running."""

    class Shows(models.TextChoices):
        NOTHING = "nothing", _("No shelf")
        BASELINE = "baseline", _("The baseline")
        LISTS = "lists", _("The lists alone")
        PERSONAL = "personal", _("The usual shelf")
        PLACEMENT = "placement", _("Another placement")

    recommender = models.ForeignKey(
        "recency.Recommender",
        models.CASCADE,
        related_name="experiments",
        verbose_name=_("recommender"),
    )
    name = models.CharField(_("name"), max_length=200)
    placement = models.CharField(
        _("placement"), max_length=50, blank=True, help_text=_("Leave empty to test them all.")
    )
    control = models.CharField(_("control"), max_length=10, choices=Shows, default=Shows.BASELINE)
    treatment = models.CharField(
        _("treatment"), max_length=10, choices=Shows, default=Shows.PERSONAL
    )
    control_placement = models.CharField(
        _("the control's placement"), max_length=50, blank=True, default="", db_default=""
    )
    treatment_placement = models.CharField(
        _("the treatment's placement"), max_length=50, blank=True, default="", db_default=""
    )
    baseline_share = models.FloatField(
        _("share of visitors in the control"),
        default=0.5,
        validators=[MinValueValidator(0.01), MaxValueValidator(0.99)],
        help_text=_("An even split gives an answer soonest. It cannot change once the test runs."),
    )
    measures_revenue = models.BooleanField(
        default=True, editable=False, help_text="Off for tests that began before prices were kept."
    )
    fair_throughout = models.BooleanField(
        default=True,
        db_default=False,
        editable=False,
        help_text="Off for tests that began while a cached page could choose a visitor's arm.",
    )
    tested = models.JSONField(
        default=dict,
        db_default={},
        editable=False,
        help_text="The settings and rules of each placement that takes part, as the test began.",
    )
    is_mixed = models.BooleanField(
        default=False,
        db_default=False,
        editable=False,
        help_text="Whether one of those had been changed by the time that the test ended.",
    )
    started_at = models.DateTimeField(_("started"), default=timezone.now)
    ended_at = models.DateTimeField(_("ended"), null=True, blank=True)

    class Meta:
        verbose_name = _("A/B test")
        verbose_name_plural = _("A/B tests")

    def __str__(self) -> str:
        return self.name

    def save(self, *args: Any, **kwargs: Any) -> None:
        """Notes what is tested as the test begins, and as it ends whether that has changed."""
        if self._state.adding:
            self.tested = self.tested or self.present_setups()
        elif self.ended_at and Experiment.objects.filter(pk=self.pk, ended_at=None).exists():
            self.is_mixed = bool(self.changed_placements())
            if kwargs.get("update_fields"):
                kwargs["update_fields"] = [*kwargs["update_fields"], "is_mixed"]
        super().save(*args, **kwargs)

    def changed_placements(self) -> list[str]:
        """Returns the names of those whose settings or rules are not as the test began."""
        present = self.present_setups()
        return sorted(name for name, setup in self.tested.items() if present.get(name) != setup)

    def present_setups(self) -> dict[str, PlacementSetup]:
        """Returns the setup of each placement that takes part, under its name."""
        names, setups = {self.placement, self.shown_by(0)[1], self.shown_by(1)[1]}, {}
        for name, placement in placements_of(self.recommender_id).items():
            if name in names or not self.placement:
                setups[name] = setup_of(placement)
        return setups

    def arm_of(self, visitor: str) -> int:
        return assign_arm(self.pk, visitor, self.baseline_share)

    def shown_by(self, arm: int) -> tuple[str, str]:
        """One of ``Shows``, and the name of the other placement if the arm shows one."""
        shows = (self.control, self.treatment)[arm]
        name = (self.control_placement, self.treatment_placement)[arm]
        return shows, name if shows == self.Shows.PLACEMENT else ""

    def clean(self) -> None:
        running = Experiment.objects.filter(recommender=self.recommender_id, ended_at=None)
        if not self.ended_at and running.exclude(pk=self.pk).exists():
            raise ValidationError(_("This recommender has a test running. End that one first."))


class Participant(RecencyModel):
    """A visitor who has joined a test."""

    experiment = models.ForeignKey(Experiment, models.CASCADE, related_name="+", db_index=False)
    visitor = KeyField()
    arm = models.SmallIntegerField()
    joined_at = models.BigIntegerField()
    impressions = models.BigIntegerField(default=0)
    clicks = models.BigIntegerField(default=0)
    bought = models.BooleanField(default=False)
    spent = models.BigIntegerField(default=0, help_text="Since joining, in ten-thousandths.")
    uncounted = models.TextField(
        blank=True, default="", help_text="JSON: the time and amount of purchases before joining."
    )

    class Meta:
        constraints = [
            models.UniqueConstraint(
                fields=["experiment", "visitor"], name="recency_participant_key"
            )
        ]
        default_permissions = ()

    def __str__(self) -> str:
        return self.visitor


class ArmTotal(RecencyModel):
    """Sums over an arm's participants: all that the report needs, and nothing personal."""

    experiment = models.ForeignKey(Experiment, models.CASCADE, related_name="+", db_index=False)
    arm = models.SmallIntegerField()
    visitors = models.BigIntegerField(default=0)
    buyers = models.BigIntegerField(default=0)
    clickers = models.BigIntegerField(default=0)
    impressions = models.BigIntegerField(default=0)
    clicks = models.BigIntegerField(default=0)
    impressions_squared = models.BigIntegerField(default=0)
    clicks_squared = models.BigIntegerField(default=0)
    clicks_by_impressions = models.BigIntegerField(default=0)
    spending = models.JSONField(
        default=list, help_text="[band, visitors, their total] for each band of amounts spent."
    )

    class Meta:
        constraints = [
            models.UniqueConstraint(fields=["experiment", "arm"], name="recency_arm_key")
        ]
        default_permissions = ()

    def __str__(self) -> str:
        return f"Arm {self.arm} of test {self.experiment_id}"
