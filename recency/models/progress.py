"""How far a recommender has got. Jobs write this row, and people write the recommender's."""

import secrets
from typing import ClassVar

from django.db import models


def new_stamp() -> str:
    # Random, so that a restored database never meets cache entries from its former future.
    return secrets.token_hex(8)


class ProgressManager(models.Manager["Progress"]):
    def touch(self, recommender_id: int) -> None:
        """Outdate all that is cached for a recommender's shelves."""
        self.filter(pk=recommender_id).update(stamp=new_stamp())


class Progress(models.Model):
    recommender = models.OneToOneField(
        "recency.Recommender", models.CASCADE, primary_key=True, related_name="progress"
    )
    stamp = models.CharField(
        max_length=16, default=new_stamp, help_text="Changes with anything that shelves show."
    )
    version = models.BigIntegerField(
        default=0, help_text="Counts writes to the lists; work begun on an older one is redone."
    )
    last_event_id = models.BigIntegerField(default=0, help_text="The highest id applied.")
    gaps = models.JSONField(
        default=list, help_text="[first id, last id, time missed]: lower ids that may yet commit."
    )
    traffic = models.JSONField(default=dict, help_text="Click rates, for the choice of alpha.")
    trend = models.JSONField(default=dict, help_text="What is popular now.")
    baseline_at = models.DateTimeField(null=True)
    baseline_source = models.CharField(
        max_length=20, blank=True, help_text="log, orders or supplied; empty without a baseline."
    )
    expired = models.JSONField(
        default=list, help_text="[first time, last time] of the events that retention removed."
    )

    objects: ClassVar[ProgressManager] = ProgressManager()

    class Meta:
        default_permissions = ()

    def __str__(self) -> str:
        return f"{self.recommender_id} at event {self.last_event_id}"
