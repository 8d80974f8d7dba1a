"""Imports, and what each of their files has given. With that, any import can be undone."""

from collections.abc import Collection
from typing import Any, ClassVar

from django.db import models
from django.utils import timezone
from django.utils.translation import gettext_lazy as _

from recency.models.base import PrimaryManager, RecencyModel
from recency.models.fields import KeyField

_TIME = "Microseconds since 1970, in UTC."


class ImportManager(PrimaryManager["Import"]):
    def standing(self, recommender_id: int) -> Any:
        """Those that can be undone, the latest first, with their ``events`` and their times."""
        over = Import.Status.UNDONE, Import.Status.REPLACED
        imports = self.filter(recommender=recommender_id).exclude(status__in=over)
        return imports.order_by("-pk").annotate(
            events=models.Sum("files__events"),
            first_at=models.Min("files__first_at"),
            last_at=models.Max("files__last_at"),
        )


class Import(RecencyModel):
    """One call of ``import_events``."""

    class Status(models.TextChoices):
        IMPORTING = "importing", _("Not finished")
        IMPORTED = "imported", _("Imported")
        UNDOING = "undoing", _("Partly undone")
        UNDONE = "undone", _("Undone")
        REPLACED = "replaced", _("Replaced")

    # No constraint, which would stop an earlier release's deletions.
    recommender = models.ForeignKey(
        "recency.Recommender", models.CASCADE, related_name="+", db_constraint=False
    )
    name = models.CharField(max_length=255, help_text="Those of its files.")
    status = models.CharField(max_length=10, choices=Status, default=Status.IMPORTING)
    replaced_by = models.BigIntegerField(null=True, help_text="The import that read them again.")
    started_at = models.DateTimeField(default=timezone.now)
    log_top = models.BigIntegerField(help_text="The events that it added have higher ids.")

    objects: ClassVar[ImportManager] = ImportManager()

    class Meta:
        default_permissions = ()

    def __str__(self) -> str:
        return self.name


class ImportedFile(RecencyModel):
    """A file of an import. The row goes when all that the file gave has been taken out again."""

    part_of = models.ForeignKey(Import, models.CASCADE, related_name="files")
    digest = models.CharField(max_length=64, help_text="A hash of its bytes.")
    events = models.BigIntegerField(help_text="How many it has, new or not.")
    first_at = models.BigIntegerField(null=True, help_text=_TIME)
    last_at = models.BigIntegerField(null=True, help_text=_TIME)
    own_days = models.JSONField(
        default=list, help_text="Days since 1970 for which the log has nothing but imports."
    )
    leaving = models.BooleanField(default=False, help_text="It is being undone or replaced.")
    must_unlearn = models.BooleanField(
        default=False, help_text="Some of what it gave is gone, and the lists may still hold that."
    )

    class Meta:
        default_permissions = ()

    def __str__(self) -> str:
        return self.digest


class HeldEvents(RecencyModel):
    """Imported events that a file has. Files may overlap, and an event stays while one holds it."""

    file = models.ForeignKey(ImportedFile, models.CASCADE, related_name="+")
    first_id = models.BigIntegerField()
    last_id = models.BigIntegerField()
    ids = models.BinaryField(help_text="The steps from each to the next, compressed.")

    class Meta:
        default_permissions = ()

    def __str__(self) -> str:
        return f"Events {self.first_id} to {self.last_id}"


class ImportedOrderManager(PrimaryManager["ImportedOrder"]):
    def of(self, visitors: Collection[str], customer: str) -> "models.QuerySet[ImportedOrder]":
        """The rows that name one of these visitors, or this customer."""
        theirs = models.Q(visitor__in=[visitor for visitor in visitors if visitor])
        return self.filter(theirs | models.Q(customer=customer) if customer else theirs)

    def forget(self, visitors: Collection[str], customer: str) -> None:
        """Takes these buyers off every row."""
        self.of(visitors, customer).update(visitor="", customer="")

    def take_buyers_off(self, orders: "models.QuerySet[Any]") -> None:
        """Takes the buyers off the rows of these orders of the ledger."""
        owners = orders.values_list("recommender_id", flat=True).order_by().distinct()
        for owner in list(owners):
            digests = orders.filter(recommender=owner).values("digest")
            self.filter(recommender=owner, digest__in=digests).update(visitor="", customer="")


class ImportedOrder(RecencyModel):
    """What one file says of one order. The ledger's order is made from all such rows, in turn.

    A row with no file holds the order as it would stand without any of them.
    """

    # No constraints, which are slow to check in bulk.
    recommender = models.ForeignKey(
        "recency.Recommender", models.CASCADE, related_name="+", db_index=False, db_constraint=False
    )
    file = models.ForeignKey(
        ImportedFile, models.DO_NOTHING, null=True, related_name="+", db_constraint=False
    )
    number = KeyField(max_length=33, help_text="A hash of the order's key, which others may share.")
    digest = KeyField(max_length=33, help_text="That of the order in the ledger.")
    at = models.BigIntegerField(help_text=_TIME)
    visitor = KeyField(blank=True)
    customer = KeyField(blank=True)
    content = models.TextField(help_text="Its lines and returns, as JSON.")

    objects: ClassVar[ImportedOrderManager] = ImportedOrderManager()

    class Meta:
        indexes = [
            models.Index(fields=["number"], name="recency_imported_number"),
            models.Index(fields=["digest"], name="recency_imported_digest"),
            models.Index(fields=["visitor"], name="recency_imported_visitor"),
            models.Index(fields=["customer"], name="recency_imported_customer"),
        ]
        default_permissions = ()

    def __str__(self) -> str:
        return self.digest


class ImportLock(RecencyModel):
    """Version 3's imports took turns by this row. The table stays for its processes."""

    recommender = models.OneToOneField(
        "recency.Recommender", models.CASCADE, primary_key=True, related_name="+"
    )
    taken_at = models.DateTimeField(null=True)

    class Meta:
        default_permissions = ()

    def __str__(self) -> str:
        return f"Imports into {self.recommender_id}"


class ImportedReturn(RecencyModel):
    """A return that version 3 imported, which must come off its order once. None is added now."""

    recommender = models.ForeignKey(
        "recency.Recommender", models.CASCADE, related_name="+", db_index=False, db_constraint=False
    )
    digest = KeyField(max_length=33, help_text="That of the order which it names.")
    at = models.BigIntegerField(help_text="Microseconds since 1970, in UTC.")
    item = KeyField(blank=True, help_text="Empty if it is of the whole order.")
    quantity = models.IntegerField(null=True)
    amount = models.BigIntegerField(null=True, help_text="In ten-thousandths.")
    currency = KeyField(max_length=3, blank=True)

    class Meta:
        indexes = [models.Index(fields=["recommender", "digest"], name="recency_return_order")]
        default_permissions = ()

    def __str__(self) -> str:
        return f"Return of {self.item}"
