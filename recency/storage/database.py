"""Bulk reads and writes. At a million rows, model instances cost more than the rest of a run."""

import json
from collections.abc import Generator, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, nullcontext
from functools import lru_cache, partial
from itertools import chain, islice
from typing import Any, TypeVar

from django.db import connections, transaction
from django.db.backends.base.base import BaseDatabaseWrapper
from django.db.models import Expression, Model, QuerySet, TextField, Value
from django.db.models.expressions import RawSQL
from django.utils.module_loading import import_string

from recency.models import Event
from recency.models.base import database_of

Row = tuple[Any, ...]
T = TypeVar("T")

_PARAMETERS = 900  # Older SQLite takes 999 in a statement.
_MOST_VALUES = 32_000
_LOOKUPS = 4000
_FEW = 100
_BYTES_DUMPER = "psycopg.types.string.BytesBinaryDumper"


def alias() -> str:
    """Jobs also read from the database that is written to: a replica may lag."""
    return database_of(Event)


def connection() -> BaseDatabaseWrapper:
    return connections[alias()]


def address() -> tuple[object, ...]:
    """Which database that is. A router may choose one for each tenant."""
    return tuple(connection().settings_dict[name] for name in ("HOST", "PORT", "NAME"))


def tenant() -> Expression:
    """For a query: the present schema if several have our tables, and otherwise nothing."""
    if connection().vendor != "postgresql":
        return Value("")
    several = "(SELECT count(*) > 1 FROM pg_class WHERE relname = %s)"
    sql = f"CASE WHEN {several} THEN current_schema()::text ELSE '' END"
    return RawSQL(sql, [Event._meta.db_table], output_field=TextField())


def atomic() -> AbstractContextManager[None]:
    return transaction.atomic(using=alias())


def chunks(values: Iterable[T], size: int) -> Iterator[list[T]]:
    iterator = iter(values)
    while chunk := list(islice(iterator, size)):
        yield chunk


def streamed(rows: QuerySet[Any, Any]) -> Generator[Any, None, None]:
    """``rows.iterator()``, for any database and behind any pooler.

    PgBouncer's transaction pooling loses a PostgreSQL cursor that outlives its transaction, so
    there the rows are read within one. Read them to the end before writing anything.
    """
    pooled = connections[rows.db].vendor == "postgresql"
    with transaction.atomic(using=rows.db) if pooled else nullcontext():
        yield from rows.iterator(20_000)


def id_increment() -> int:
    """How far apart the server's ids are. Under Galera it leaves room for those of other nodes."""
    if connection().vendor != "mysql":
        return 1
    return int(query("SELECT @@auto_increment_increment", [])[0][0])


def fetch(values: QuerySet[Any, Any]) -> list[Row]:
    """The rows of a ``values_list``, as the driver gives them."""
    return query(*sql_of(values))


def sql_of(values: QuerySet[Any, Any]) -> tuple[str, Sequence[Any]]:
    sql, parameters = values.query.get_compiler(alias()).as_sql()
    return sql, parameters


def select_in(
    model: type[Model], columns: Sequence[str], key: str, values: Iterable[Any], **equal: Any
) -> Iterator[Row]:
    """The rows whose ``key`` is among any number of ``values``. An index must serve the lookup."""
    conditions = "".join(f"{_names([column])} = %s AND " for column in equal)
    sql = f"SELECT {_names(columns)} FROM {table(model)} WHERE {conditions}{_names([key])}"
    postgresql = connection().vendor == "postgresql"
    for chunk in chunks(dict.fromkeys(values), _LOOKUPS if postgresql else _PARAMETERS):
        if postgresql:
            # One lookup for each value. Left to choose, and with no statistics yet on a table that
            # was just filled, the planner would read all of the recommender's rows for each chunk.
            each = f"LATERAL ({sql} = wanted::{_type(model, key)} OFFSET 0) AS found"
            lookups = f"SELECT found.* FROM json_array_elements_text(%s::json) AS wanted, {each}"
            wanted = json.dumps(chunk, ensure_ascii=False)  # Far quicker to write than an array.
            yield from query(lookups, [wanted, *equal.values()], bulky=len(chunk) > _FEW)
        else:
            marks = ", ".join(["%s"] * len(chunk))
            yield from query(f"{sql} IN ({marks})", [*equal.values(), *chunk])


def delete_ids(model: type[Model], ids: Iterable[int]) -> None:
    _for_ids(f"DELETE FROM {table(model)}", ids)


def set_flag(model: type[Model], column: str, value: bool, ids: Iterable[int]) -> None:
    _for_ids(f"UPDATE {table(model)} SET {_names([column])} = {str(value).upper()}", ids)


def _for_ids(statement: str, ids: Iterable[int]) -> None:
    # PostgreSQL takes longer to parse and plan a long list than to change its rows.
    among = "= ANY('{{{}}}'::bigint[])" if connection().vendor == "postgresql" else "IN ({})"
    with connection().cursor() as cursor:
        for chunk in chunks(sorted(ids), 5000):
            numbers = ",".join(map("{:d}".format, chunk))
            cursor.execute(f"{statement} WHERE id {among.format(numbers)}")


def delete_each(model: type[Model], ids: Sequence[int]) -> None:
    """``delete_ids`` for a small table, which MariaDB would scan, and wait at uncommitted rows."""
    with connection().cursor() as cursor:
        cursor.executemany(f"DELETE FROM {table(model)} WHERE id = %s", [(pk,) for pk in ids])


def insert(
    model: type[Model], columns: Sequence[str], rows: Iterable[Row], *, bulky: bool = False
) -> None:
    """Adds the rows in their order. Several rows need a transaction around them."""
    database, width = connection(), len(columns)
    statement = partial(_insert_sql, table(model), tuple(columns))
    rows = iter(rows)
    many = len(head := list(islice(rows, _FEW))) == _FEW
    rows = chain(head, rows)
    with database.cursor() as cursor:
        if (bulky or many) and _native(database):
            types = [_type(model, column) for column in columns]
            # Of the driver's two ways to write bytes, the compiled one.
            cursor.cursor.adapters.register_dumper(None, import_string(_BYTES_DUMPER))
            if "jsonb" in types:  # It comes as JSON text, and the driver would encode that again.
                rows = map(partial(_as_stored_json, types.index("jsonb")), rows)
                types[types.index("jsonb")] = "bytea"
            sql = f"COPY {table(model)} ({_names(columns)}) FROM STDIN (FORMAT BINARY)"
            with database.wrap_database_errors, cursor.cursor.copy(sql) as copy:
                copy.set_types(types)
                for row in rows:
                    copy.write_row(row)
        elif database.vendor == "mysql" and len(head) > 1:
            cursor.executemany(statement(1), list(rows))  # The driver fills packet after packet.
        else:
            values = chain.from_iterable(listed := list(rows))
            for size, count in _statements(database, len(listed), width):
                parts = [list(islice(values, size * width)) for _ in range(count)]
                if size <= _FEW and count == 1:
                    cursor.execute(statement(size), parts[0])
                else:  # Even for one: under DEBUG, ``execute`` would keep every value.
                    cursor.executemany(statement(size), parts)


def update(model: type[Model], columns: Sequence[str], rows: Sequence[Row]) -> None:
    """Each row has the columns' new values, and then its id."""
    if rows:
        changes = ", ".join(f"{_names([column])} = %s" for column in columns)
        with connection().cursor() as cursor:
            cursor.executemany(f"UPDATE {table(model)} SET {changes} WHERE id = %s", rows)


def _as_stored_json(place: int, row: Row) -> Row:
    """PostgreSQL's binary form of ``jsonb`` is the text, after a byte for its version."""
    text = row[place]
    return row if text is None else (*row[:place], b"\1" + text.encode(), *row[place + 1 :])


def _statements(database: Any, rows: int, width: int) -> Iterator[tuple[int, int]]:
    """The rows in a statement, and how many such statements to make.

    For each statement SQLite stores its last id anew, and copies every page that it will change. So
    they are long, and in few sizes, because the driver keeps each one compiled.
    """
    limit = _MOST_VALUES
    if database.vendor == "sqlite":
        own = database.connection.getlimit(database.Database.SQLITE_LIMIT_VARIABLE_NUMBER)
        limit = min(limit, own)
    while rows:
        size = min(rows, limit // width)
        if size > _FEW:
            size = 1 << size.bit_length() - 1
        count, rows = divmod(rows, size)
        yield size, count


@lru_cache(maxsize=64)
def _insert_sql(quoted_table: str, columns: Sequence[str], count: int) -> str:
    marks = f"({', '.join(['%s'] * len(columns))})"
    return f"INSERT INTO {quoted_table} ({_names(columns)}) VALUES {', '.join([marks] * count)}"


def query(sql: str, parameters: Sequence[Any], *, bulky: bool = False) -> list[Row]:
    database: Any = connection()
    with database.cursor() as cursor:
        if bulky and _native(database):
            # Django's cursor speaks text, in which bytes are twice as long and slow to read.
            with (
                database.wrap_database_errors,
                database.Database.Cursor(database.connection) as raw,
            ):
                return list(raw.execute(sql, parameters, binary=True, prepare=False).fetchall())
        cursor.execute(sql, parameters)
        return list(cursor.fetchall())


def _native(database: Any) -> bool:
    """Whether the driver is psycopg 3, which can COPY."""
    return bool(database.vendor == "postgresql" and database.Database.__name__ == "psycopg")


def _type(model: type[Model], column: str) -> str:
    field: Any = model._meta.get_field(column)
    return str(field.db_type(connection()).partition("(")[0])


def table(model: type[Model]) -> str:
    return _names([model._meta.db_table])


def _names(names: Iterable[str]) -> str:
    return ", ".join(map(connection().ops.quote_name, names))
