"""Whole columns from the database, each as one value, which spares Python an object per cell."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from django.db.models import QuerySet

from recency.core.values import Longs
from recency.storage import database

Columns = tuple[list[Longs], list[bytes]]

# All the aggregates of a query see the rows in the same order, whatever that order is.
_JOINS = {
    "sqlite": ("group_concat({})", "group_concat({}, char(0))"),
    "postgresql": (
        "string_agg(int8send({}), '')",
        "string_agg(textsend({}), decode('00', 'hex'))",
    ),
}


def read_columns(
    rows: QuerySet[Any], numbers: Sequence[str], keys: Sequence[str]
) -> Columns | None:
    """The columns of whole numbers as arrays, and those of keys joined by NUL. None for no rows."""
    vendor = database.connection().vendor
    if vendor not in _JOINS:  # MariaDB cuts a long aggregate short.
        columns = list(zip(*database.fetch(rows.values_list(*numbers, *keys)), strict=True))
        arrays = [np.array(column, np.int64) for column in columns[: len(numbers)]]
        return (
            (arrays, ["\0".join(one).encode() for one in columns[len(numbers) :]])
            if columns
            else None
        )
    sql, parameters = database.sql_of(rows.values_list(*numbers, *keys))
    number, key = _JOINS[vendor]
    joins = ", ".join([*map(number.format, numbers), *map(key.format, keys)])
    [values] = database.query(f"SELECT {joins} FROM ({sql}) AS chosen", parameters, bulky=True)
    if values[0] is None:
        return None
    heads, tails = values[: len(numbers)], values[len(numbers) :]
    if vendor == "sqlite":
        return [np.fromstring(one, np.int64, sep=",") for one in heads], [
            (one or "").encode() for one in tails
        ]
    return [np.frombuffer(one, ">i8").astype(np.int64) for one in heads], list(map(bytes, tails))
