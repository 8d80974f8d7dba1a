"""What the blend needs beside the lists."""

from django.db import models

from recency.models.fields import KeyField


class Trend(models.Model):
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


class NightlyList(models.Model):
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


class BlendFit(models.Model):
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
