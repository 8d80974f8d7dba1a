"""Arrays that one shard of a run leaves in the database for the next."""

import io
import json
from collections import defaultdict
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from recency.models.runs import Parcel
from recency.storage import database

Arrays = dict[str, NDArray[Any]]

_PIECE = 4 * 2**20
"""Escaped, it still fits MariaDB's default ``max_allowed_packet``."""


def wrap(details: object, arrays: Mapping[str, NDArray[Any]]) -> bytes:
    """``details`` are anything that JSON holds."""
    file = io.BytesIO()
    named: dict[str, Any] = {"details": np.frombuffer(json.dumps(details).encode(), np.uint8)}
    np.savez(file, **named | dict(arrays))
    return file.getvalue()


def unwrap(data: bytes) -> tuple[Any, Arrays]:
    with np.load(io.BytesIO(data), allow_pickle=False) as file:
        arrays = dict(file)
    return json.loads(arrays.pop("details").tobytes()), arrays


def leave(run_id: int, number: int, data: bytes) -> None:
    """Needs a transaction."""
    for start in range(0, len(data), _PIECE):
        row = run_id, number, data[start : start + _PIECE]
        database.insert(Parcel, ["run_id", "number", "piece"], [row], bulky=True)


def collect(run_id: int) -> list[bytes]:
    """A run's parcels by number. It is one query, so that it sees all of each or nothing."""
    rows = Parcel.objects.filter(run=run_id).values_list("id", "number", "piece")
    pieces: dict[int, list[bytes]] = defaultdict(list)
    for _, number, piece in sorted(database.query(*database.sql_of(rows), bulky=True)):
        pieces[number].append(piece)
    return [b"".join(pieces[number]) for number in sorted(pieces)]


def discard(run_id: int) -> None:
    Parcel.objects.filter(run=run_id).delete()
