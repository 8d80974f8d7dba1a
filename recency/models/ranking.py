"""What the blend needs beside the lists."""

from django.db import models

from recency.models.base import RecencyModel
from recency.models.fields import KeyField


class Trend(RecencyModel):
    """One of the fading counts of ``core.ranking.trends``, packed as a list is."""

    recommender = models.ForeignKey(
        "recency.Recommender", models.CASCADE, related_name="+", db_index=False
    )
    number = models.SmallIntegerField()
    packed = models.BinaryField()

    class Meta:
        constraints = [
            models.UniqueConstraint(fields=["recommender", "number"], name="recency_trend_key")
        ]
        default_permissions = ()

    def __str__(self) -> str:
        return f"Trend {self.number}"


class Demand(RecencyModel):
    """What ``core.ranking.demand`` has counted, by product. It names no shopper."""

    # No constraint, which would stop an earlier release from deleting a recommender.
    recommender = models.OneToOneField(
        "recency.Recommender",
        models.CASCADE,
        primary_key=True,
        related_name="+",
        db_constraint=False,
    )
    viewed = models.JSONField(help_text="The time since which several shoppers have come to it.")
    bought = models.JSONField(help_text="The time since which several shoppers have bought it.")
    common = models.JSONField(help_text="Its share of all orders, if it goes with everything.")

    class Meta:
        default_permissions = ()

    def __str__(self) -> str:
        return f"Demand {self.pk}"


class NightlyList(RecencyModel):
    """A list that the nightly job prepares for an anchor, as one signal of the blend."""

    class Kind(models.IntegerChoices):
        SECOND_STEP = 1
        WORDS = 2

    recommender = models.ForeignKey(
        "recency.Recommender", models.CASCADE, related_name="+", db_index=False, db_constraint=False
    )
    anchor = KeyField()
    kind = models.SmallIntegerField(choices=Kind)
    packed = models.BinaryField()

    class Meta:
        constraints = [
            models.UniqueConstraint(
                fields=["recommender", "anchor", "kind"], name="recency_nightlylist_key"
            )
        ]
        default_permissions = ()

    def __str__(self) -> str:
        return self.anchor


class BlendFit(RecencyModel):
    """The weights that a shop has fitted, and how its latest fit went."""

    recommender = models.OneToOneField(
        "recency.Recommender", models.CASCADE, primary_key=True, related_name="+"
    )
    weights = models.JSONField(null=True, help_text="Empty until a fit has been adopted.")
    adopted_at = models.DateTimeField(null=True)
    checked_at = models.DateTimeField()
    note = models.TextField()

    class Meta:
        default_permissions = ()

    def __str__(self) -> str:
        return self.note


class ShelfFit(RecencyModel):
    """What the night has learned for ``buy-again`` and ``for-you``. It names no shopper."""

    # No constraint, which would stop an earlier release from deleting a recommender.
    recommender = models.OneToOneField(
        "recency.Recommender",
        models.CASCADE,
        primary_key=True,
        related_name="+",
        db_constraint=False,
    )
    customer_weights = models.JSONField(null=True, help_text="By shelf, once a fit is adopted.")
    products = models.BinaryField(null=True, help_text="Their sales and their ALS factors.")
    stranger_weights = models.JSONField(null=True, help_text="Empty until a fit is adopted.")
    first_views = models.BinaryField(null=True, help_text="The products that visits begin with.")

    class Meta:
        default_permissions = ()

    def __str__(self) -> str:
        return f"Shelf fit {self.pk}"
