"""SQL for a product's place among some hundred keys.

``Case`` and ``__in`` would say the same, but they take longer to compile than a page takes to read.
"""

from collections.abc import Sequence
from typing import Any

from django.db.models import F, Func, IntegerField, Lookup

from recency import catalogue


class IsAmong(Lookup):
    """The condition that a product's key is one of these."""

    prepare_rhs = False

    def __init__(self, keys: Sequence[str]) -> None:
        super().__init__(F(catalogue.key_field().name), tuple(keys))

    def as_sql(self, compiler: Any, connection: Any) -> Any:
        column, marks = compiler.compile(self.lhs)[0], ", ".join(["%s"] * len(self.rhs))
        return f"{column} IN ({marks})", _values(self.rhs, connection)

    def as_postgresql(self, compiler: Any, connection: Any) -> Any:
        return f"{compiler.compile(self.lhs)[0]} = ANY({_array(self.rhs, connection)})", ()


class Place(Func):
    """A product's place among these keys, from 1. All other products share the next place.

    Finding a place tries each key in turn, so a hashed test first spares the other products that.
    """

    output_field = IntegerField()

    def __init__(self, keys: Sequence[str]) -> None:
        super().__init__(F(catalogue.key_field().name))
        self.keys = keys

    def get_group_by_cols(self) -> Any:
        return self.get_source_expressions()

    def as_sql(self, compiler: Any, connection: Any, **extra: Any) -> Any:  # type: ignore[override]
        column, count = compiler.compile(self.source_expressions[0])[0], len(self.keys)
        marks = ", ".join(["%s"] * count)
        places = " ".join(f"WHEN %s THEN {place}" for place in range(1, count + 1))
        sql = f"CASE WHEN {column} IN ({marks}) THEN CASE {column} {places} END"
        return f"{sql} ELSE {count + 1} END", _values(self.keys, connection) * 2

    def as_postgresql(self, compiler: Any, connection: Any, **extra: Any) -> Any:
        column = compiler.compile(self.source_expressions[0])[0]
        array = _array(self.keys, connection)
        sql = f"CASE WHEN {column} = ANY({array}) THEN array_position({array}, {column})"
        return f"{sql} ELSE {len(self.keys) + 1} END", ()


def _values(keys: Sequence[str], connection: Any) -> tuple[object, ...]:
    field = catalogue.key_field()
    return tuple(field.get_db_prep_value(key, connection) for key in keys)


def _array(keys: Sequence[str], connection: Any) -> str:
    """The keys as one literal, which the driver quotes.

    ``SELECT DISTINCT`` must select the very expression that it orders by. With server-side binding
    a parameter would have another number in each of the two places.
    """
    text = '","'.join(key.replace("\\", "\\\\").replace('"', '\\"') for key in keys)
    literal: str = connection.ops.compose_sql("%s", [f'{{"{text}"}}'])
    return f"{literal.replace('%', '%%')}::{catalogue.key_field().db_type(connection)}[]"
