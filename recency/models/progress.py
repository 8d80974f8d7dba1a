"""How far a recommender has got. Jobs write this row, and people write the recommender's."""

import secrets
from typing import ClassVar

from django.db import models

FITTED = "fitted"
SUPPLIED = "supplied"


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
    backlog = models.JSONField(
        default=dict, help_text="While many events are applied in steps: which, and how far."
    )
    erasures = models.BigIntegerField(default=0, help_text="Counts the visitors who were erased.")
    caught_up = models.BooleanField(
        default=False, help_text="Whether events that version 1 applied are in trends and orders."
    )
    traffic = models.JSONField(default=dict, help_text="Click rates, for the choice of alpha.")
    trend = models.JSONField(default=list, help_text="The items of the latest clicks.")
    sales = models.JSONField(default=list, help_text="Recently carted and bought items.")
    highlights = models.JSONField(default=dict, help_text="The overview's slow queries, answered.")
    baseline_at = models.DateTimeField(null=True)
    baseline_source = models.CharField(
        max_length=20, blank=True, help_text="Fitted or supplied; empty without a baseline."
    )
    expired_days = models.JSONField(
        default=list, help_text="Days since 1970 whose events were applied, then removed."
    )

    objects: ClassVar[ProgressManager] = ProgressManager()

    class Meta:
        default_permissions = ()

    def __str__(self) -> str:
        return f"{self.recommender_id} at event {self.last_event_id}"


class ChangeNote(models.Model):
    """The lists that a run changed when it took the stamp from one value to the next."""

    recommender = models.ForeignKey(
        "recency.Recommender", models.CASCADE, related_name="+", db_constraint=False
    )
    old_stamp = models.CharField(max_length=16)
    new_stamp = models.CharField(max_length=16)
    anchors = models.BinaryField(help_text="Their keys in UTF-8, separated by NUL.")

    class Meta:
        default_permissions = ()

    def __str__(self) -> str:
        return f"{self.old_stamp} to {self.new_stamp}"
