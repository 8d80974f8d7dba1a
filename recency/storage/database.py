"""Bulk reads and writes. At a million rows, model instances cost more than all the rest of a run."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import AbstractContextManager
from itertools import islice
from typing import Any, TypeVar

from django.db import connections, router, transaction
from django.db.backends.base.base import BaseDatabaseWrapper
from django.db.models import Model, QuerySet

from recency.models import Event

Row = tuple[Any, ...]
T = TypeVar("T")


def alias() -> str:
    """Jobs also read from the database that is written to: a replica may lag."""
    return router.db_for_write(Event)


def connection() -> BaseDatabaseWrapper:
    return connections[alias()]


def atomic() -> AbstractContextManager[None]:
    return transaction.atomic(using=alias())


def chunks(values: Iterable[T], size: int) -> Iterator[list[T]]:
    iterator = iter(values)
    while chunk := list(islice(iterator, size)):
        yield chunk


def fetch(values: QuerySet[Any, Any]) -> list[Row]:
    """The rows of a ``values_list``, as the driver gives them."""
    sql, parameters = values.query.get_compiler(alias()).as_sql()
    return query(sql, parameters)


def select_in(
    model: type[Model], columns: Sequence[str], key: str, values: Iterable[Any], **equal: Any
) -> Iterator[Row]:
    """The rows whose ``key`` is among any number of ``values``."""
    conditions = "".join(f"{_names([column])} = %s AND " for column in equal)
    for among, parameters in _among(key, values):
        sql = f"SELECT {_names(columns)} FROM {table(model)} WHERE {conditions}{among}"
        yield from query(sql, [*equal.values(), *parameters])


def delete_ids(model: type[Model], ids: Iterable[int]) -> None:
    with connection().cursor() as cursor:
        for among, parameters in _among("id", ids):
            cursor.execute(f"DELETE FROM {table(model)} WHERE {among}", parameters)


def insert(model: type[Model], columns: Sequence[str], rows: Sequence[Row]) -> None:
    """Adds the rows in their order. Several rows need a transaction around them."""
    target = f"{table(model)} ({_names(columns)})"
    marks = f"({', '.join(['%s'] * len(columns))})"
    database = connection()
    with database.cursor() as cursor:
        if len(rows) > 100 and _native(database):
            types = [_copy_type(model, column) for column in columns]
            with (
                database.wrap_database_errors,
                cursor.cursor.copy(f"COPY {target} FROM STDIN (FORMAT BINARY)") as copy,
            ):
                copy.set_types(types)
                for row in rows:
                    copy.write_row(row)
        elif database.vendor == "postgresql" or len(rows) <= 50:
            for chunk in chunks(rows, 1000):
                parameters = [value for row in chunk for value in row]
                cursor.execute(
                    f"INSERT INTO {target} VALUES {', '.join([marks] * len(chunk))}", parameters
                )
        else:
            cursor.executemany(f"INSERT INTO {target} VALUES {marks}", rows)


def query(sql: str, parameters: Sequence[Any]) -> list[Row]:
    with connection().cursor() as cursor:
        cursor.execute(sql, parameters)
        return list(cursor.fetchall())


def _among(column: str, values: Iterable[Any]) -> Iterator[tuple[str, list[Any]]]:
    if connection().vendor == "postgresql":
        for chunk in chunks(values, 10_000):
            yield f"{_names([column])} = ANY(%s)", [chunk]
    else:
        for chunk in chunks(values, 900):  # Older SQLite takes 999 parameters.
            yield f"{_names([column])} IN ({', '.join(['%s'] * len(chunk))})", chunk


def _native(database: Any) -> bool:
    """Whether the driver is psycopg 3, which can COPY."""
    return bool(database.vendor == "postgresql" and database.Database.__name__ == "psycopg")


def _copy_type(model: type[Model], column: str) -> str:
    field: Any = model._meta.get_field(column)
    return str(field.db_type(connection()).partition("(")[0])


def table(model: type[Model]) -> str:
    return _names([model._meta.db_table])


def _names(names: Iterable[str]) -> str:
    return ", ".join(map(connection().ops.quote_name, names))
