"""The ledger: a row for each order and each of its lines. All money is read from here."""

from collections.abc import Iterable

from django.db import models

from recency.models.base import RecencyModel
from recency.models.fields import KeyField

_TIME = "Microseconds since 1970, in UTC."

ALL_ORDERS = ""
"""Stands in a day's sums where a placement would."""


NO_BUYER = models.Q(visitor="", imported_visitor="", customer="")
"""The orders that name nobody."""


def pack_bought(keys: Iterable[str]) -> bytes:
    """As ``LedgerOrder.bought`` holds them."""
    return "\0".join(keys).encode()


def unpack_bought(*orders: bytes) -> list[str]:
    """The keys of one order after another."""
    return b"\0".join(orders).decode().split("\0")


class _OfRecommender(RecencyModel):
    # No constraint, which is slow to check in bulk, and would stop an earlier release's deletions.
    recommender = models.ForeignKey(
        "recency.Recommender", models.CASCADE, related_name="+", db_index=False, db_constraint=False
    )

    class Meta:
        abstract = True


class Source(models.IntegerChoices):
    """How an order came. A higher source's amounts replace a lower one's."""

    LOGGED = 1
    """Purchase events that a browser or a program added to the log."""
    RECORDED = 2
    """``record_purchase``, or the events API."""
    IMPORTED = 3
    SHOP = 4
    """``RECENCY_ORDERS`` or ``update_order``."""


KEYLESS = models.Q(named=False, source__lte=Source.RECORDED)
"""The purchases that tracking saw, and that name no order."""


class LedgerOrder(_OfRecommender):
    digest = KeyField(max_length=33, help_text="A hash of the order's key.")
    named = models.BooleanField(help_text="Whether that key is the shop's own.")
    hook_key = KeyField(
        blank=True,
        db_default="",
        help_text="The key, once the hook has given it. The digest, once its buyer is taken off.",
    )
    at = models.BigIntegerField(help_text=_TIME)
    source = models.SmallIntegerField(choices=Source)
    stated_at = models.BigIntegerField(help_text="When that source last changed it.")
    recorded_at = models.BigIntegerField(null=True, help_text="Its time by tracking, if it saw it.")

    visitor = KeyField(blank=True)
    imported_visitor = KeyField(blank=True, help_text="What a file calls the buyer.")
    customer = KeyField(blank=True)
    customer_by_shop = models.BooleanField(
        db_default=False, help_text="The shop has named a customer, so it alone may name another."
    )
    erased = models.BooleanField(help_text="Its buyer was taken off, and stays off.")

    bought = models.BinaryField(help_text="Its products' keys, each once, joined by NUL.")
    participant_id = models.BigIntegerField(null=True, help_text="Its buyer in an A/B test.")
    pending = models.BooleanField(help_text="Its credit is to be worked out again.")

    class Meta:
        constraints = [
            models.UniqueConstraint(fields=["recommender", "digest"], name="recency_order_key")
        ]
        indexes = [
            models.Index(fields=["recommender", "at"], name="recency_order_time"),
            models.Index(fields=["pending", "at"], name="recency_order_pending"),
            models.Index(fields=["visitor", "at"], name="recency_order_visitor"),
            models.Index(fields=["imported_visitor", "at"], name="recency_order_imported"),
            models.Index(fields=["customer", "at"], name="recency_order_customer"),
            models.Index(fields=["participant_id"], name="recency_order_participant"),
        ]
        default_permissions = ()

    def __str__(self) -> str:
        return self.digest


class LedgerLine(RecencyModel):
    """What was paid for and not refunded. A cancelled order has no lines."""

    order = models.ForeignKey(
        LedgerOrder, models.CASCADE, related_name="lines", db_constraint=False
    )
    item = KeyField(blank=True, help_text="Empty for what is no product of ours.")
    quantity = models.IntegerField(null=True, help_text="Empty counts as one.")
    amount = models.BigIntegerField(null=True, help_text="Of the line, in ten-thousandths.")
    currency = KeyField(max_length=3, blank=True, help_text="Empty for the recommender's.")
    guessed = models.BooleanField(help_text="The amount comes from the product's description.")
    converted = models.BigIntegerField(null=True, help_text="The amount at the order's rate.")
    logged_at = models.BigIntegerField(help_text="The time of its purchase event.")
    placement = KeyField(max_length=50, blank=True, help_text="Which has the credit for it.")
    clicked_at = models.BigIntegerField(null=True, help_text="The click that earned the credit.")

    class Meta:
        default_permissions = ()

    def __str__(self) -> str:
        return self.item


class Ledger(RecencyModel):
    """How far a recommender's ledger has got."""

    recommender = models.OneToOneField(
        "recency.Recommender",
        models.CASCADE,
        primary_key=True,
        related_name="+",
        db_constraint=False,
    )
    hook = models.TextField(blank=True, help_text="The function whose orders were all read.")
    read_at = models.BigIntegerField(null=True, help_text="When its last whole reading began.")
    failure = models.TextField(blank=True, help_text="Why a reading failed.")
    failed_since = models.BigIntegerField(
        null=True, help_text="From when that reading asked for orders; 0 if it asked for all."
    )
    books_from = models.BigIntegerField(
        null=True, help_text="The start of the day of the earliest order that the hook has given."
    )
    missing = models.JSONField(null=True, help_text="Ids of orders that the hook gives no more.")
    flaw = models.TextField(blank=True, help_text="What could not be read in its orders.")
    cursor = models.JSONField(default=dict, help_text="The events that it has looked through.")
    settled_at = models.BigIntegerField(default=0, help_text="Credit knows the logins before this.")
    currency = KeyField(max_length=3, blank=True, help_text="That of the reports' main figures.")
    is_only_currency = models.BooleanField(
        db_default=False, help_text="No order has named another, or has had a rate."
    )
    summed_with = models.CharField(
        max_length=100, blank=True, db_default="", help_text="The settings that the sums went by."
    )
    counted_before = models.JSONField(
        default=dict, help_text="Until the first job after an upgrade: the cursor at that time."
    )

    class Meta:
        default_permissions = ()

    def __str__(self) -> str:
        return f"Ledger {self.pk}"


class LedgerLock(RecencyModel):
    """One row, which whoever writes to the ledger locks first."""

    class Meta:
        default_permissions = ()

    def __str__(self) -> str:
        return "The ledger's lock"


class InboxItem(RecencyModel):
    """An order that waits to be booked, or a person who waits to be erased.

    The shop's own transactions insert these, so the table has no key for which they could wait.
    """

    at = models.BigIntegerField(help_text="When it was handed in. " + _TIME)
    recommender_id = models.BigIntegerField(null=True, help_text="Empty for an erasure.")
    visitor = KeyField(blank=True)
    customer = KeyField(blank=True)
    order = models.JSONField(null=True, help_text="All but its buyer. Empty for an erasure.")
    failure = models.TextField(blank=True, help_text="Why the last attempt failed.")

    class Meta:
        default_permissions = ()

    def __str__(self) -> str:
        return "An order" if self.order else "An erasure"


class DailyRevenue(_OfRecommender):
    """A day's sums of the ledger, which are replaced when one of its orders changes."""

    day = models.DateField()
    placement = KeyField(max_length=50, blank=True, help_text="Empty for all orders.")
    currency = KeyField(max_length=3, blank=True)
    orders = models.BigIntegerField(default=0)
    purchases = models.BigIntegerField(default=0)
    unpriced = models.BigIntegerField(default=0)
    guessed = models.BigIntegerField(default=0)
    revenue = models.BigIntegerField(default=0, help_text="In ten-thousandths.")
    converted = models.BigIntegerField(null=True, help_text="Set in the row of orders with a rate.")
    remainder = models.BooleanField(
        default=False,
        help_text="Not a sum, but a part of one: what an earlier release counted from events that "
        "are gone.",
    )

    class Meta:
        indexes = [models.Index(fields=["recommender", "day"], name="recency_revenue_day")]
        default_permissions = ()

    def __str__(self) -> str:
        return f"Revenue of {self.day}"


class StaleDay(_OfRecommender):
    """A day whose sums are out of date."""

    day = models.DateField()

    class Meta:
        default_permissions = ()

    def __str__(self) -> str:
        return str(self.day)


class Withdrawal(_OfRecommender):
    """A purchase event that was taken out of the log, and that the lists may have learned."""

    event_id = models.BigIntegerField()
    at = models.BigIntegerField(help_text=_TIME)
    item = KeyField()
    partners = models.JSONField(help_text="The other products of its order.")

    class Meta:
        default_permissions = ()

    def __str__(self) -> str:
        return self.item


class ErasedCustomer(RecencyModel):
    """Keeps a customer or a visitor off their earlier orders, even those that are read later."""

    digest = KeyField(max_length=33, unique=True, help_text="A hash of their key or id.")
    erased_at = models.BigIntegerField(help_text=_TIME)

    class Meta:
        default_permissions = ()

    def __str__(self) -> str:
        return self.digest
