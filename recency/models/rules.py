"""Merchandisers' rules. They change what a shelf shows, never what a list learns."""

from django.core.exceptions import ValidationError
from django.db import models
from django.utils import timezone
from django.utils.formats import number_format
from django.utils.text import capfirst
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
        return f"{self.get_action_display()} {self.in_words(self.item)}"

    def in_words(self, product: str) -> str:
        """The products that the rule is about, with ``product`` as the name of its own."""
        parts = [product, self.category and _("category “%s”") % self.category]
        if self.least_price is not None:
            parts.append(_("price from %s") % number_format(self.least_price, 2))
        if self.greatest_price is not None:
            parts.append(_("price up to %s") % number_format(self.greatest_price, 2))
        words = ", ".join(filter(None, parts))
        return words if product else str(capfirst(words))

    @property
    def is_current(self) -> bool:
        now = timezone.now()
        return (self.starts_at or now) <= now and (self.ends_at is None or now < self.ends_at)

    @property
    def by_price(self) -> bool:
        return self.least_price is not None or self.greatest_price is not None

    def clean(self) -> None:
        problems = {}
        if self.action != self.Action.PIN:
            self.slot = None
        else:
            self.category, self.least_price, self.greatest_price = "", None, None
            if not self.slot:
                problems["slot"] = _("A pin needs a slot, counted from 1.")
        least, greatest = self.least_price, self.greatest_price
        if least is not None and greatest is not None and greatest < least:
            problems["greatest_price"] = _("This must not be below the price from.")
        if not (self.item or self.category or self.by_price):
            problems["item"] = _("Name a product or, to block or favour, a category or a price.")
        if self.item and self.item == self.anchor:
            problems["item"] = _("A product never shows on its own shelf.")
        if self.starts_at and self.ends_at and self.ends_at <= self.starts_at:
            problems["ends_at"] = _("The end must come after the start.")
        if problems:
            raise ValidationError(problems)
