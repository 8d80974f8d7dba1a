"""What was learned, and apart from it the baseline that learning starts from."""

from django.db import models
from django.utils.translation import gettext_lazy as _

from recency.core.lists.packing import unpack
from recency.core.values import Entries
from recency.models.base import RecencyModel
from recency.models.fields import KeyField


class _StoredList(RecencyModel):
    recommender = models.ForeignKey(
        "recency.Recommender", models.CASCADE, related_name="+", db_index=False, db_constraint=False
    )
    anchor = KeyField(_("anchor"))
    packed = models.BinaryField()

    class Meta:
        abstract = True
        constraints = [
            models.UniqueConstraint(fields=["recommender", "anchor"], name="recency_%(class)s_key")
        ]

    def __str__(self) -> str:
        return self.anchor

    @property
    def entries(self) -> Entries:
        return unpack(self.packed).entries


class AnchorList(_StoredList):
    """An anchor's learned list. Until its first click it has none, and serves the baseline."""

    previous = models.BinaryField(null=True, help_text="The list before the run that changed it.")
    run_id = models.BigIntegerField(null=True, help_text="The last run that changed it.")

    class Meta(_StoredList.Meta):
        default_permissions = ("change", "view")
        verbose_name = _("list")
        verbose_name_plural = _("lists")


class BaselineList(_StoredList):
    class Meta(_StoredList.Meta):
        default_permissions = ()


class _CompanionList(_StoredList):
    # Null in a row that an earlier release wrote.
    often = models.BinaryField(
        null=True, help_text="The keys of the entries that two orders share, joined by NUL."
    )

    class Meta(_StoredList.Meta):
        abstract = True
        default_permissions = ()


class OrderList(_CompanionList):
    """What is bought together with an anchor, learned from whole orders."""


class SeedList(_CompanionList):
    """What ``bootstrap(orders=)`` taught of bought together. A rebuild goes on from it."""
