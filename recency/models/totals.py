"""Daily sums of what shelves showed and what followed. They outlive the raw events."""

from django.db import models
from django.utils.translation import gettext_lazy as _

from recency.models.fields import KeyField
from recency.models.recommender import Recommender

WHOLE_SHELF = 0


class DailyTotal(models.Model):
    recommender = models.ForeignKey(Recommender, models.CASCADE, related_name="+", db_index=False)
    day = models.DateField()
    position = models.SmallIntegerField(help_text="A slot, or 0 for whole shelves.")
    impressions = models.BigIntegerField(default=0)
    clicks = models.BigIntegerField(default=0)
    carts = models.BigIntegerField(default=0)
    purchases = models.BigIntegerField(default=0)

    class Meta:
        constraints = [
            models.UniqueConstraint(
                fields=["recommender", "day", "position"], name="recency_daily_total_key"
            )
        ]
        default_permissions = ()

    def __str__(self) -> str:
        return f"{self.day}, position {self.position}"


class DailyItem(models.Model):
    recommender = models.ForeignKey(
        Recommender, models.CASCADE, related_name="+", db_index=False, db_constraint=False
    )
    day = models.DateField()
    item = KeyField()
    impressions = models.BigIntegerField(default=0, help_text="Of its own shelf.")
    clicks = models.BigIntegerField(default=0, help_text="On its own shelf.")
    shown = models.BigIntegerField(default=0, help_text="On other shelves.")
    clicked = models.BigIntegerField(default=0, help_text="On other shelves.")

    class Meta:
        constraints = [
            models.UniqueConstraint(
                fields=["recommender", "day", "item"], name="recency_daily_item_key"
            )
        ]
        default_permissions = ()

    def __str__(self) -> str:
        return f"{self.day}, {self.item}"


class Overview(Recommender):
    """Gives the overview its place in the admin, and its own permission."""

    class Meta:
        proxy = True
        default_permissions = ("view",)
        verbose_name = _("overview")
        verbose_name_plural = _("overview")
