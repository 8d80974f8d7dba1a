"""Merchandisers' rules. They change what a shelf shows, never what a list learns."""

from django.core.exceptions import ValidationError
from django.db import models
from django.utils.translation import gettext_lazy as _

from recency.models.fields import KeyField


class Rule(models.Model):
    class Action(models.TextChoices):
        PIN = "pin", _("Pin")
        BLOCK = "block", _("Block")
        FAVOUR = "favour", _("Favour")

    recommender = models.ForeignKey(
        "recency.Recommender", models.CASCADE, related_name="rules", verbose_name=_("recommender")
    )
    action = models.CharField(_("action"), max_length=10, choices=Action)
    item = KeyField(_("product"), blank=True)
    category = models.CharField(_("category"), max_length=255, blank=True)
    least_price = models.DecimalField(
        _("price from"), max_digits=14, decimal_places=2, null=True, blank=True
    )
    greatest_price = models.DecimalField(
        _("price up to"), max_digits=14, decimal_places=2, null=True, blank=True
    )
    placement = models.CharField(
        _("placement"), max_length=50, blank=True, help_text=_("Leave empty for all placements.")
    )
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
        by_price = self.least_price is not None or self.greatest_price is not None
        if not self.item and (self.action == self.Action.PIN or not (self.category or by_price)):
            problems["item"] = _("Name a product or, to block or favour, a category or a price.")
        if self.item and self.item == self.anchor:
            problems["item"] = _("A product never shows on its own shelf.")
        if self.starts_at and self.ends_at and self.ends_at <= self.starts_at:
            problems["ends_at"] = _("The end must come after the start.")
        if problems:
            raise ValidationError(problems)
