"""Where an import goes: its own rows, the earlier files that it replaces, and its counts."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import PurePath

from django.db.models import QuerySet

from recency.core import clock
from recency.core.values import Longs
from recency.files.events import Findings
from recency.models import Event
from recency.models.imports import Import, ImportedFile
from recency.orders.inbox import writing_ledger
from recency.storage.commits import progress_rows
from recency.storage.events import top_id

_UNSTORED = 2**62
"""The files of a dry run have ids from here, as if they had been imported last."""


@dataclass
class Outcomes:
    """What became of an import's events, its orders' lines among them."""

    imported: int = 0
    duplicates: int = 0
    corrected: int = 0
    expired: int = 0
    erased: int = 0
    unmarked: int = 0
    """Those that lost their A/B test."""

    def take_back(self, count: int) -> None:
        """So many events of a replaced file are gone. A new one in its place corrects each."""
        self.corrected += count
        self.imported = max(self.imported - count, 0)


@dataclass(kw_only=True)
class Target:
    recommender_id: int
    import_id: int = 0
    """0 in a dry run."""
    file_ids: Sequence[int] = ()
    replaced: dict[int, int] = field(default_factory=dict)
    """The earlier files with the same bytes, each with its import."""
    expired_days: frozenset[int] = frozenset()
    """Nothing new is added to these."""
    expired_order_days: frozenset[int] = frozenset()
    """The same for orders, which may move within the days of the files that they replace."""
    outcomes: Outcomes = field(default_factory=Outcomes)
    events_found: list[Longs] = field(default_factory=list)
    numbers_read: set[str] = field(default_factory=set)
    """These two are what a dry run would have taken over from the replaced files."""

    @property
    def dry_run(self) -> bool:
        return not self.import_id

    def is_overtaken(self) -> bool:
        """Whether somebody has begun to undo or replace all of this import."""
        return not ImportedFile.objects.filter(pk__in=self.file_ids, leaving=False).exists()


def files_of(recommender_id: int) -> QuerySet[ImportedFile]:
    return ImportedFile.objects.filter(part_of__recommender=recommender_id)


def aim(recommender_id: int, files: Sequence[Findings], include_expired: bool) -> Target:
    """The target of a dry run."""
    same = files_of(recommender_id).filter(digest__in=[file.digest for file in files])
    expired = frozenset(() if include_expired else _expired_days(recommender_id))
    return Target(
        recommender_id=recommender_id,
        file_ids=range(_UNSTORED, _UNSTORED + len(files)),
        replaced=dict(same.values_list("pk", "part_of")),
        expired_days=expired,
        expired_order_days=expired.difference(*same.values_list("own_days", flat=True)),
    )


def begin(recommender_id: int, files: Sequence[Findings], include_expired: bool) -> Target:
    """Stores a new import, and marks the files that it replaces."""
    name = ", ".join(PurePath(file.name).name for file in files)
    with writing_ledger():
        target, first_day = aim(recommender_id, files, include_expired), _first_day(recommender_id)
        record = Import.objects.create(
            recommender_id=recommender_id,
            name=name.encode(errors="replace").decode()[:255],
            log_top=_log_top(recommender_id, files),
        )
        target.import_id = record.pk
        target.file_ids = [_add_file(record, file, first_day).pk for file in files]
        ImportedFile.objects.filter(pk__in=target.replaced).update(leaving=True)
        for earlier in Import.objects.filter(pk__in=target.replaced.values()):
            if not earlier.files.filter(leaving=False).exists():
                earlier.status, earlier.replaced_by = Import.Status.REPLACED, record.pk
                earlier.save()
    return target


def _log_top(recommender_id: int, files: Sequence[Findings]) -> int:
    """An id below those of the files' events. Earlier imports may have added some of them."""
    tops = [top_id()]
    for file in files:
        if file.first_at is not None:
            same_days = {"last_at__gte": file.first_at, "first_at__lte": file.last_at}
            overlapping = files_of(recommender_id).filter(**same_days)
            tops += overlapping.values_list("part_of__log_top", flat=True)
    return min(tops)


def _add_file(record: Import, file: Findings, first_day: int) -> ImportedFile:
    days = range(0)
    if file.first_at is not None and file.last_at is not None:
        days = range(file.first_at // clock.DAY, min(file.last_at // clock.DAY + 1, first_day))
    return record.files.create(
        digest=file.digest,
        events=file.kinds.total(),
        first_at=file.first_at,
        last_at=file.last_at,
        own_days=list(days),
    )


def _expired_days(recommender_id: int) -> list[int]:
    return progress_rows(recommender_id).values_list("expired_days", flat=True).first() or []


def _first_day(recommender_id: int) -> int:
    """The first day on which the log has, or had, anything that no import of ours gave it."""
    own_days = files_of(recommender_id).values_list("own_days", flat=True)
    start = max((days[-1] + 1 for days in own_days if days), default=0)
    later = Event.objects.filter(recommender=recommender_id, at__gte=start * clock.DAY)
    times = [*later.order_by("at").values_list("at", flat=True)[:1], clock.now()]
    expired = [day for day in _expired_days(recommender_id) if day >= start]
    return min([min(times) // clock.DAY, *expired])
