"""Merchandisers' rules. They change what a shelf shows, never what a list learns."""

from django.core.exceptions import ValidationError
from django.db import models
from django.utils.translation import gettext_lazy as _

from recency.models.fields import KeyField


class Rule(models.Model):
    class Action(models.TextChoices):
        PIN = "pin", _("Pin")
        BLOCK = "block", _("Block")

    recommender = models.ForeignKey(
        "recency.Recommender", models.CASCADE, related_name="rules", verbose_name=_("recommender")
    )
    action = models.CharField(_("action"), max_length=10, choices=Action)
    item = KeyField(_("product"))
    anchor = KeyField(_("anchor"), blank=True, help_text=_("Leave empty for every shelf."))
    slot = models.PositiveSmallIntegerField(
        _("slot"), null=True, blank=True, help_text=_("For a pin: its place on the shelf, from 1.")
    )
    starts_at = models.DateTimeField(_("from"), null=True, blank=True)
    ends_at = models.DateTimeField(_("until"), null=True, blank=True)

    class Meta:
        indexes = [models.Index(fields=["recommender", "anchor"], name="recency_rule_anchor")]
        verbose_name = _("rule")
        verbose_name_plural = _("rules")

    def __str__(self) -> str:
        return f"{self.get_action_display()} {self.item}"

    def clean(self) -> None:
        problems = {}
        if self.action != self.Action.PIN:
            self.slot = None
        elif not self.slot:
            problems["slot"] = _("A pin needs a slot, counted from 1.")
        if self.item and self.item == self.anchor:
            problems["item"] = _("A product never shows on its own shelf.")
        if self.starts_at and self.ends_at and self.ends_at <= self.starts_at:
            problems["ends_at"] = _("The end must come after the start.")
        if problems:
            raise ValidationError(problems)
