"""The event log, and what tracking keeps beside it."""

from django.db import models
from django.utils.translation import gettext_lazy as _

from recency.core.values import Kind
from recency.models.base import RecencyModel
from recency.models.fields import KeyField


class Event(RecencyModel):
    """One thing that a shopper did. Only the ledger changes a row, when its order changes."""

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
    currency = models.CharField(
        max_length=3,
        blank=True,
        default="",
        db_default="",
        help_text="Empty for the recommender's.",
    )
    in_ledger = models.BooleanField(
        default=False, db_default=False, help_text="The next run enters a purchase that is not."
    )

    teaches = models.BooleanField(
        default=True, db_default=True, help_text="Off for an event that was over a guard's limit."
    )
    import_id = models.BigIntegerField(
        null=True, help_text="The import that added it. An order's purchases go by their order."
    )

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


class Intake(RecencyModel):
    """How many of a day's reported events met one fate, in all recommenders together."""

    class Fate(models.TextChoices):
        KEPT = "kept"
        REPEAT = "repeat"
        """The same visitor had done the same already."""
        OVER_LIMIT = "over_limit"
        """Stored with a mark, as the visitor had come to the product too often."""
        SHARED_ADDRESS = "shared_address"
        """Stored with a mark, as other visitors at the address had come to it too often."""
        FLOOD = "flood"
        """Discarded, as the address had sent more than is stored in a day."""
        UNTRUSTED_PROXY = "untrusted_proxy"
        """Any of those three, where the address may be a proxy's."""
        TOO_FAST = "too_fast"
        UNKNOWN_PRODUCT = "unknown_product"
        NO_ADDRESS = "no_address"
        """Kept, but guarded by cookie alone."""

    day = models.IntegerField(help_text="Days since 1970, in UTC.")
    fate = models.CharField(max_length=20)
    count = models.BigIntegerField(default=0)

    class Meta:
        constraints = [models.UniqueConstraint(fields=["day", "fate"], name="recency_intake_key")]
        default_permissions = ()

    def __str__(self) -> str:
        return f"{self.count} {self.fate}"


class CountedPurchase(RecencyModel):
    """Version 2's note that it counted one product of one order. None is added any more."""

    digest = models.CharField(primary_key=True, max_length=32)
    attempt = models.BigIntegerField(help_text="Tells the request that added it from its rivals.")

    class Meta:
        default_permissions = ()

    def __str__(self) -> str:
        return self.digest
