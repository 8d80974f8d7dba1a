from django.apps import AppConfig
from django.utils.translation import gettext_lazy as _


class RecencyConfig(AppConfig):
    name = "recency"
    verbose_name = _("Recommendations")
    default_auto_field = "django.db.models.BigAutoField"
