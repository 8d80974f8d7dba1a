"""The row by which imports take turns."""

from django.db import models


class ImportLock(models.Model):
    """Two imports at once would miss each other's events, so each first writes to this row.

    Nothing else touches it. The recommender's own row would keep runs and the admin waiting.
    """

    recommender = models.OneToOneField(
        "recency.Recommender", models.CASCADE, primary_key=True, related_name="+"
    )
    taken_at = models.DateTimeField(null=True)

    class Meta:
        default_permissions = ()

    def __str__(self) -> str:
        return f"Imports into {self.recommender_id}"
