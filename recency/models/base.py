"""What all our models share: they are read where they are written, whatever the routers say.

A replica may lag, and jobs, the admin and the shelves' caches all read what was just written.
"""

from collections.abc import Collection
from time import monotonic
from typing import Any, ClassVar, Self, TypeVar

from django.db import OperationalError, models, router

M = TypeVar("M", bound=models.Model)

_paused_until: dict[str, float] = {}


class DatabaseUnavailable(OperationalError):
    """Raised at once in the place of a query that would wait for another connect timeout."""


def pause_database(alias: str, seconds: float) -> None:
    """Has this process's queries of our tables fail at once, for a while."""
    _paused_until[alias] = monotonic() + seconds


def database_of(model: type[models.Model]) -> str:
    """The alias that one of our models is written to and read from, unless it is paused."""
    alias = router.db_for_write(model)
    if alias in _paused_until and monotonic() < _paused_until[alias]:
        raise DatabaseUnavailable(f"the database {alias!r} did not answer a moment ago.")
    return alias


class PrimaryQuerySet(models.QuerySet[M]):
    _db: str | None

    @property
    def db(self) -> str:
        return self._db or database_of(self.model)


class PrimaryManager(models.Manager[M]):
    def get_queryset(self) -> PrimaryQuerySet[M]:
        return PrimaryQuerySet(self.model, using=self._db)


class RecencyModel(models.Model):
    objects: ClassVar[PrimaryManager[Self]] = PrimaryManager()

    class Meta:
        abstract = True
        base_manager_name = "objects"  # Related objects and ``refresh_from_db`` go through it.

    def clean_fields(self, exclude: Collection[str] | None = None) -> None:
        """Django would look for a related row on a replica. One that is at hand exists."""
        links: list[Any] = [field for field in self._meta.concrete_fields if field.is_relation]
        at_hand = {link.name for link in links if link.get_cached_value(self, None)}
        super().clean_fields({*(exclude or ()), *at_hand})
