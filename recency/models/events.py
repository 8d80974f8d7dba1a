"""The event log."""

from django.db import models
from django.utils.translation import gettext_lazy as _

from recency.core.values import Kind
from recency.models import routing  # noqa: F401 (it must listen before the first model is made)
from recency.models.fields import KeyField


class Event(models.Model):
    """One thing that a shopper did. Rows are only ever added and deleted, never changed."""

    # No constraint: checking one per row would halve the speed of an import.
    recommender = models.ForeignKey(
        "recency.Recommender",
        models.CASCADE,
        related_name="events",
        db_index=False,
        db_constraint=False,
    )
    at = models.BigIntegerField(help_text="Microseconds since 1970, in UTC.")
    kind = models.SmallIntegerField(choices=[(kind.value, kind.name.lower()) for kind in Kind])
    visitor = KeyField(blank=True)
    item = KeyField(blank=True, help_text="Empty for an impression.")
    anchor = KeyField(blank=True, help_text="For a click or an impression.")

    # Known for events from our own shelves, and not for imported ones.
    position = models.SmallIntegerField(null=True, help_text="A click's slot, from 1.")
    shown = models.JSONField(null=True, help_text="An impression's items, in order.")
    experiment_id = models.IntegerField(null=True, help_text="The A/B test that chose the shelf.")
    arm = models.SmallIntegerField(null=True, help_text="0 for the control, 1 for the treatment.")
    placement = models.CharField(
        max_length=50, blank=True, default="", db_default="", help_text="Empty counts as related."
    )

    # Known for some purchases.
    order_key = KeyField(blank=True, default="", db_default="")
    quantity = models.IntegerField(null=True, help_text="Empty counts as one.")
    price = models.BigIntegerField(null=True, help_text="Of one, in ten-thousandths.")

    class Meta:
        indexes = [
            models.Index(fields=["recommender", "at"], name="recency_event_time"),
            models.Index(fields=["visitor", "at"], name="recency_event_visitor"),
        ]
        default_permissions = ("delete", "view")
        verbose_name = _("event")
        verbose_name_plural = _("events")

    def __str__(self) -> str:
        return f"{self.get_kind_display()} {self.item or self.anchor}"
