"""What the blend needs beside the lists."""

from django.db import models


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
