from typing import Any

from django.apps import AppConfig, apps
from django.conf import settings
from django.contrib.auth.signals import user_logged_in
from django.db import connections, router
from django.db.models.signals import post_delete, post_migrate, post_save, pre_delete, pre_migrate
from django.utils.translation import gettext_lazy as _

uninstalling_from: set[str] = set()
"""The databases on which ``migrate`` is about to undo all our migrations."""


class RecencyConfig(AppConfig):
    name = "recency"
    verbose_name = _("Recommendations")
    default_auto_field = "django.db.models.BigAutoField"

    def ready(self) -> None:
        from recency import checks  # noqa: F401 (registers them)
        from recency.models import Experiment, Placement, Progress, Rule
        from recency.orders.erasure import forget_deleted_user
        from recency.shoppers.visitors import tie_at_login

        pre_migrate.connect(note_uninstalling, sender=self)
        post_migrate.connect(create_default_recommender, sender=self)
        user_logged_in.connect(tie_at_login)
        # A proxy's deletion names the proxy as its sender.
        user_model = getattr(settings, "AUTH_USER_MODEL", "").lower()
        for known in apps.get_models():
            concrete = known._meta.concrete_model
            if concrete and concrete._meta.label_lower == user_model:
                pre_delete.connect(forget_deleted_user, known)

        def outdate_shelves(instance: Rule | Experiment | Placement, **kwargs: object) -> None:
            Progress.objects.touch(instance.recommender_id)

        for signal in (post_save, post_delete):
            for model in (Rule, Experiment, Placement):
                signal.connect(outdate_shelves, model, weak=False, dispatch_uid="recency.shelves")


def note_uninstalling(using: str, plan: Any = None, **kwargs: object) -> None:
    """A migration cannot see the plan, and one of ours must know where it ends."""
    undone = {(step.app_label, step.name) for step, backwards in plan or () if backwards}
    uninstalling_from.discard(using)
    if ("recency", "0001_initial") in undone:
        uninstalling_from.add(using)


def create_default_recommender(using: str, **kwargs: object) -> None:
    """Runs after ``migrate`` and ``flush``, unless the tables are not as the models have them."""
    from django.db.migrations.executor import MigrationExecutor

    from recency.models import Recommender

    is_ours = using == router.db_for_write(Recommender)
    if not (is_ours and router.allow_migrate_model(using, Recommender)):
        return
    executor = MigrationExecutor(connections[using])
    if not executor.migration_plan(executor.loader.graph.leaf_nodes("recency")):
        Recommender.objects.named()
