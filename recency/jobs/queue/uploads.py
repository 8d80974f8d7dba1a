"""An export that was uploaded in the admin: keeping it, previewing it and importing it."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from itertools import islice
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from django.core.files import File
from django.utils import timezone

from recency.core.errors import RecencyError
from recency.core.values import OnProgress
from recency.jobs.queue.claiming import Result, claim_and_do
from recency.jobs.queue.dispatch import request_job
from recency.jobs.transfer.importing import ImportReport, import_events
from recency.models import Job, Recommender
from recency.models.imports import Import
from recency.models.jobs import Upload
from recency.storage import database

_PIECE = 2**20
_PACKED = (b"\x1f\x8b", b"PK\x03\x04", b"PAR1")
"""How gzip, a workbook and Parquet begin. A small one of these may hold a great deal."""


def keep_upload(recommender: Recommender, file: "File[Any]") -> Upload:
    with database.atomic():
        upload = Upload.objects.create(recommender=recommender, name=str(file.name))
        file.seek(0)
        for content in iter(partial(file.read, _PIECE), b""):
            upload.pieces.create(content=content)
    return upload


def request_preview(upload: Upload) -> None:
    """A small file is read here and now, as a shop with cron would otherwise wait an hour."""
    _touch(upload)
    upload.jobs.all().delete()
    pieces = upload.pieces
    if pieces.count() == 1 and not bytes(pieces.get().content).startswith(_PACKED):
        job = upload.jobs.create(recommender=upload.recommender, kind=Job.Kind.CHECK)
        claim_and_do(job.pk, read_upload)
    else:
        request_job(upload.recommender, Job.Kind.CHECK, upload=upload)


def request_import(upload: Upload) -> None:
    _touch(upload)
    request_job(upload.recommender, Job.Kind.IMPORT, upload=upload)


def read_upload(job: Job, on_progress: OnProgress) -> Result:
    """A preview stores nothing. An import removes the file."""
    upload, is_preview = job.upload, job.kind == Job.Kind.CHECK
    assert upload is not None
    with _on_disk(upload) as path:

        def without_path(text: str) -> str:
            return text.replace(str(path), upload.name).replace("\0", "")

        try:
            report = import_events(
                path,
                recommender=job.recommender.name,
                dry_run=is_preview,
                on_read=lambda count: on_progress(0),
                **upload.options,
            )
        except RecencyError as error:
            headings = _without_nul(list(getattr(error, "headings", {}).items()))
            Job.objects.filter(pk=job.pk).update(result={"headings": headings})
            raise RecencyError(without_path(str(error))) from error
    if not is_preview:
        upload.pieces.all().delete()
        Import.objects.filter(pk=report.id or 0).update(name=upload.name)
    [file] = report.files
    # A receipt's first note says so, if an order's number was used again.
    warnings = [*file.warnings, *islice(report.receipt.notes(), bool(report.receipt.reused))]
    shown_apart = {*file.mapping(), *warnings, *report.receipt.figures()}
    notes = [note.removeprefix(f"{path}: ") for note in report.notes]
    notes = [without_path(note) for note in notes if note not in shown_apart]
    result: Result = _without_nul(_as_json(report) | {"notes": notes, "warnings": warnings})
    return result


def _touch(upload: Upload) -> None:
    upload.touched_at = timezone.now()
    upload.save()


@contextmanager
def _on_disk(upload: Upload) -> Iterator[Path]:
    pieces = upload.pieces.order_by("pk")
    if not (ids := list(pieces.values_list("pk", flat=True))):
        raise RecencyError("The file is no longer kept. Upload it again.")
    with TemporaryDirectory(prefix="recency-") as folder:
        path = Path(folder) / "upload"  # Its content tells its format, so it needs no suffix.
        with path.open("wb") as file:
            for pk in ids:
                file.write(pieces.get(pk=pk).content)
        yield path


def _without_nul(value: Any) -> Any:
    """PostgreSQL refuses JSON with that character, which a file's own text may hold."""
    if isinstance(value, dict):
        return {name: _without_nul(one) for name, one in value.items()}
    if isinstance(value, list | tuple):
        return list(map(_without_nul, value))
    return value.replace("\0", "") if isinstance(value, str) else value


def _as_json(report: ImportReport) -> Result:
    counts = ("imported", "duplicates", "corrected", "skipped", "keys_seen", "keys_matched")
    (file,), receipt = report.files, report.receipt
    return {
        **{name: getattr(report, name) for name in counts},
        "id": report.id,
        "rows": file.rows,
        "format": file.format,
        "headings": list(file.headings.items()),
        "columns": list(file.columns.items()),
        "unread": [(one.heading, one.total, one.looks_like) for one in file.unread],
        "address_column": "" if "customer" in file.columns else file.address_column,
        "kinds": list(report.kinds.items()),
        "revenue": [
            (currency, count, str(receipt.revenue.get(currency, "")))
            for currency, count in receipt.orders.most_common()
        ],
        "statuses": [
            (status, kept, count) for (status, kept), count in receipt.commonest_statuses()
        ],
        "period": [at.isoformat() for at in (report.first, report.last) if at],
    }
