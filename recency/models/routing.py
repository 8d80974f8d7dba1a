"""Our tables are read where they are written, whatever the project's routers say.

A replica may lag, and jobs, the admin and the shelves' caches all read what was just written.
"""

from typing import Any

from django.db import models, router
from django.db.models.signals import class_prepared
from django.dispatch import receiver


class PrimaryQuerySet(models.QuerySet[Any]):
    _db: str | None
    _hints: dict[str, Any]

    @property
    def db(self) -> str:
        return self._db or router.db_for_write(self.model, **self._hints)


@receiver(class_prepared)
def _read_where_written(sender: type[models.Model], **_: object) -> None:
    """For all our models, so that a new one cannot forget it."""
    if sender.__module__.startswith("recency.models."):
        # Related objects and ``refresh_from_db`` go through the base manager.
        sender._meta.base_manager_name = "objects"
        for manager in sender._meta.local_managers:
            # Under its old name, by which the type checker finds it.
            plain = type(manager)
            changes = {"_queryset_class": PrimaryQuerySet, "__module__": plain.__module__}
            manager.__class__ = type(plain.__name__, (plain,), changes)
        sender._meta._expire_cache()  # type: ignore[attr-defined]
