"""What tracking keeps beside the events. None of it names a visitor."""

from django.db import models


class Intake(models.Model):
    """How many of a day's reported events met one fate, in all recommenders together."""

    class Fate(models.TextChoices):
        KEPT = "kept"
        REPEAT = "repeat"
        """The same visitor had done the same already."""
        OVER_LIMIT = "over_limit"
        """A visitor had added all that one address may to the product."""
        SHARED_ADDRESS = "shared_address"
        """Other visitors at the same address had."""
        UNTRUSTED_PROXY = "untrusted_proxy"
        """Either of those, where the address may be a proxy's."""
        TOO_FAST = "too_fast"
        UNKNOWN_PRODUCT = "unknown_product"
        NO_ADDRESS = "no_address"
        """Kept, but guarded by cookie alone."""
        OTHER_CURRENCY = "other_currency"
        """Kept, but without its price."""

    day = models.IntegerField(help_text="Days since 1970, in UTC.")
    fate = models.CharField(max_length=20)
    count = models.BigIntegerField(default=0)

    class Meta:
        constraints = [models.UniqueConstraint(fields=["day", "fate"], name="recency_intake_key")]
        default_permissions = ()

    def __str__(self) -> str:
        return f"{self.count} {self.fate}"


class CountedPurchase(models.Model):
    """Says that one product of one order is in the log, so that it is never added again."""

    digest = models.CharField(primary_key=True, max_length=32)
    attempt = models.BigIntegerField(help_text="Tells the request that added it from its rivals.")

    class Meta:
        default_permissions = ()

    def __str__(self) -> str:
        return self.digest
