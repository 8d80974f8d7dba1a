"""Merchandisers' rules. They change what a shelf shows, never what a list learns."""

import re
from collections.abc import Callable
from datetime import date

from django.core.exceptions import ValidationError
from django.db import models
from django.utils import timezone
from django.utils.formats import number_format
from django.utils.text import capfirst
from django.utils.translation import gettext_lazy as _

from recency.models.base import RecencyModel
from recency.models.fields import KeyField

LABEL_FIELDS = {"category": "categories", "tag": "tags", "page_category": "categories"}
"""The fields that hold a reference, and the part of a product's description that each names."""

_REFERENCE_LENGTH = 255
_REFERENCE = re.compile(r"(.*) \((\w+\.\w+:.+)\)", re.DOTALL)
_YEARS = range(1971, 9999)
"""A moment outside these may not survive the change to another time zone."""


def check_year(day: date) -> None:
    if day.year not in _YEARS:
        text = _("Give a year from %(first)s to %(last)s, or leave the date empty.")
        raise ValidationError(text % {"first": _YEARS[0], "last": _YEARS[-1]})


def reference_to(name: str, key: str) -> str:
    """Names one row, as "Tents (shop.category:12)". The name is for when the row has gone."""
    return f"{name[: _REFERENCE_LENGTH - len(key) - 3]} ({key})"


def split_reference(reference: str) -> tuple[str, str]:
    """Its name and its row's key, which is empty in a reference to all that have the name."""
    found = _REFERENCE.fullmatch(reference)
    return (found[1], found[2]) if found else (reference, "")


def _name_in(reference: str) -> str:
    return split_reference(reference)[0]


class Rule(RecencyModel):
    class Action(models.TextChoices):
        PIN = "pin", _("Pin")
        BLOCK = "block", _("Block")
        FAVOUR = "favour", _("Favour")

    recommender = models.ForeignKey(
        "recency.Recommender", models.CASCADE, related_name="rules", verbose_name=_("recommender")
    )
    action = models.CharField(_("action"), max_length=10, choices=Action)
    item = KeyField(_("product"), blank=True)
    items = models.JSONField(_("more products"), default=list, db_default=[], blank=True)
    category = models.CharField(_("category"), max_length=_REFERENCE_LENGTH, blank=True)
    tag = models.CharField(
        _("tag"), max_length=_REFERENCE_LENGTH, blank=True, default="", db_default=""
    )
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
    page_category = models.CharField(
        _("only on the pages of"),
        max_length=_REFERENCE_LENGTH,
        blank=True,
        default="",
        db_default="",
    )
    slot = models.PositiveSmallIntegerField(
        _("slot"), null=True, blank=True, help_text=_("For a pin: its place on the shelf, from 1.")
    )
    starts_at = models.DateTimeField(_("from"), null=True, blank=True)
    ends_at = models.DateTimeField(_("until"), null=True, blank=True)

    subject = ""
    """What it is about, by name. Only the catalogue knows that, so the admin fills it in."""

    class Meta:
        indexes = [models.Index(fields=["recommender", "anchor"], name="recency_rule_anchor")]
        verbose_name = _("rule")
        verbose_name_plural = _("rules")

    def __str__(self) -> str:
        return f"{self.get_action_display()} {self.subject or self.in_words()}"

    @property
    def product_keys(self) -> list[str]:
        """``item`` and ``items``, in the order in which a pin gives them their slots."""
        more = self.items if isinstance(self.items, list | tuple) else [self.items]
        return list(dict.fromkeys(str(key) for key in (self.item, *more) if key not in ("", None)))

    @property
    def is_pin(self) -> bool:
        return self.action == self.Action.PIN

    @property
    def idle_fields(self) -> list[str]:
        """Those that its action does not read."""
        return ["category", "tag", "least_price", "greatest_price"] if self.is_pin else ["slot"]

    @property
    def slots(self) -> range:
        """Those that a pin asks for."""
        first = self.slot or 1
        return range(first, first + len(self.product_keys)) if self.is_pin else range(0)

    def in_words(self, products: str = "", label: Callable[[str], str] = _name_in) -> str:
        """What the rule is about, given its products' names and a way to name a reference."""
        products = products or ", ".join(self.product_keys)
        parts = [
            products,
            self.category and _("category “%s”") % label(self.category),
            self.tag and _("tag “%s”") % label(self.tag),
        ]
        if self.least_price is not None:
            parts.append(_("price from %s") % number_format(self.least_price, 2))
        if self.greatest_price is not None:
            parts.append(_("price up to %s") % number_format(self.greatest_price, 2))
        words = ", ".join(filter(None, parts))
        return words if products else str(capfirst(words))

    @property
    def is_current(self) -> bool:
        now = timezone.now()
        return (self.starts_at or now) <= now and not self.has_ended

    @property
    def has_ended(self) -> bool:
        return self.ends_at is not None and self.ends_at <= timezone.now()

    @property
    def by_price(self) -> bool:
        return self.least_price is not None or self.greatest_price is not None

    def clean(self) -> None:
        problems = {}
        for name in self.idle_fields:
            setattr(self, name, "" if name in LABEL_FIELDS else None)
        if self.is_pin and not self.slot:
            problems["slot"] = _("A pin needs a slot, counted from 1.")
        least, greatest = self.least_price, self.greatest_price
        if least is not None and greatest is not None and greatest < least:
            problems["greatest_price"] = _("This must not be below the price from.")
        if not (self.product_keys or self.category or self.tag or self.by_price):
            problems["item"] = _(
                "Name a product or, to block or favour, a category, a tag or a price."
            )
        if self.product_keys == [self.anchor]:
            problems["item"] = _("A product never shows on its own shelf.")
        if self.starts_at and self.ends_at and self.ends_at <= self.starts_at:
            problems["ends_at"] = _("The end must come after the start.")
        if problems:
            raise ValidationError(problems)
