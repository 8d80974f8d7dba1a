"""Reading and writing what each imported file has given: its events' ids, and its orders."""

import json
import zlib
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from operator import attrgetter

import numpy as np

from recency.core.values import Longs
from recency.files.orders import OrderLine
from recency.models.imports import HeldEvents, ImportedOrder
from recency.models.ledger import Source
from recency.storage import database
from recency.storage.ledger import Line

_COLUMNS = ["file_id", "number", "digest", "at", "visitor", "customer"]
_to_json = json.JSONEncoder(separators=(",", ":"), check_circular=False).encode


@dataclass(slots=True)
class Statement:
    """What one file says of one order: a row of ``ImportedOrder``.

    One with no file is the order's *base*: what it would be without any of these files.
    """

    file_id: int | None
    number: str
    digest: str
    at: int
    visitor: str = ""
    customer: str = ""
    lines: Sequence[Line] | None = None
    """What stands after its own returns. None if the file has nothing but returns."""
    covers: Sequence[str] | None = None
    """The products that it speaks of, or None if it gives the whole order."""
    returns: Sequence[OrderLine] = ()
    source: int = Source.IMPORTED.value
    id: int = 0


def read_statements(
    recommender_id: int, values: Iterable[object], key: str = "number"
) -> list[Statement]:
    """Those whose ``key`` is among the values, in the order in which their files were imported."""
    columns, statements = ["id", "recommender_id", "content", *_COLUMNS], []
    for pk, owner, content, *own in database.select_in(ImportedOrder, columns, key, values):
        if owner == recommender_id:
            lines, covers, returns, source = json.loads(content)
            lines = lines and [Line(*line) for line in lines]
            returns = [stored_return(*back) for back in returns]
            statements.append(Statement(*own, lines, covers, returns, source, pk))  # type: ignore[call-arg]
    return sorted(statements, key=lambda one: (one.file_id or 0, one.id))


def stored_return(
    at: int, item: str, quantity: int | None, amount: int | None, currency: str
) -> OrderLine:
    return OrderLine(at, "", item, "", quantity=quantity, amount=amount, currency=currency)


def write_statements(recommender_id: int, statements: Iterable[Statement]) -> None:
    """Adds them, each in the place of the row that it was read from, if any."""
    rows, old, values = [], [], attrgetter(*_COLUMNS)
    for one in statements:
        # A file knows no more of a line than its first four fields.
        lines = [line[:4] for line in one.lines] if one.file_id and one.lines else one.lines
        returns = [(r.at, r.item, r.quantity, r.amount, r.currency) for r in one.returns]
        content = _to_json([lines, one.covers, returns, one.source])
        rows.append((recommender_id, content, *values(one)))
        if one.id:
            old.append(one.id)
    database.delete_ids(ImportedOrder, old)
    database.insert(ImportedOrder, ["recommender_id", "content", *_COLUMNS], rows)


def hold_events(file_id: int, ids: Longs) -> None:
    """Notes that a file has these events."""
    if len(ids):
        ids = np.sort(ids)
        steps = zlib.compress(np.diff(ids, prepend=0).astype("<i8").tobytes(), 1)
        span = {"first_id": int(ids[0]), "last_id": int(ids[-1])}
        HeldEvents.objects.create(file_id=file_id, ids=steps, **span)


def ids_in(held: HeldEvents) -> Longs:
    return np.cumsum(np.frombuffer(zlib.decompress(held.ids), "<i8"))


def held_by_no_other(held: HeldEvents, leaving: Collection[int]) -> Longs:
    """Those of its events that only the ``leaving`` files have."""
    ids = ids_in(held)
    near = HeldEvents.objects.filter(first_id__lte=held.last_id, last_id__gte=held.first_id)
    for other in near.exclude(file__in=leaving):
        ids = ids[~np.isin(ids, ids_in(other))]
    return ids
