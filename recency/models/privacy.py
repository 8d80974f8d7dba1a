"""The place of access and erasure requests in the admin."""

from django.utils.translation import gettext_lazy as _

from recency.models.customers import CustomerTie


class PersonalData(CustomerTie):
    """Has no rows of its own. It gives the page its two permissions."""

    class Meta:
        proxy = True
        default_permissions = ("view", "delete")
        verbose_name = _("personal data")
        verbose_name_plural = _("personal data")
