from django.apps import AppConfig
from django.db.models.signals import post_delete, post_save
from django.utils.translation import gettext_lazy as _


class RecencyConfig(AppConfig):
    name = "recency"
    verbose_name = _("Recommendations")
    default_auto_field = "django.db.models.BigAutoField"

    def ready(self) -> None:
        from recency import checks  # noqa: F401 (registers them)
        from recency.models import Experiment, Placement, Progress, Rule

        def outdate_shelves(instance: Rule | Experiment | Placement, **kwargs: object) -> None:
            Progress.objects.touch(instance.recommender_id)

        for signal in (post_save, post_delete):
            for model in (Rule, Experiment, Placement):
                signal.connect(outdate_shelves, model, weak=False, dispatch_uid="recency.shelves")
