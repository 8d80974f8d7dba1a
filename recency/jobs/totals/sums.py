"""Counts on their way into a table of totals."""

from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import repeat
from typing import Any

from django.db.models import Model

from recency.storage import database

GREATEST = 2**63 - 1
"""What a column holds. Absurd prices stop a sum here, where they would else stop every run."""


class Sums:
    """The columns ``group`` and ``key`` name a row of a recommender, and ``fields`` are sums."""

    def __init__(
        self, model: type[Model], group: Sequence[str], key: str, fields: Sequence[str]
    ) -> None:
        self._model, self._group, self._key, self._fields = model, group, key, fields
        self.counts: dict[tuple[Any, ...], dict[str, Counter[Any]]] = {}
        """By group, field and key."""

    def of(self, field: str, *group: object) -> Counter[Any]:
        """By key, what is to be added to this field in the group's rows."""
        if group not in self.counts:
            self.counts[group] = {name: Counter() for name in self._fields}
        return self.counts[group][field]

    def __bool__(self) -> bool:
        return bool(self.counts)

    def store(self, recommender_id: int) -> None:
        """Replaces the rows that it touches, which in bulk is far quicker than updating them."""
        for group, by_field in self.counts.items():
            same = {"recommender_id": recommender_id, **dict(zip(self._group, group, strict=True))}
            keys = sorted(set().union(*by_field.values()))
            wanted = ["id", self._key, *self._fields]
            old = database.select_in(self._model, wanted, self._key, map(str, keys), **same)
            ids, old_keys, *old_sums = list(zip(*old, strict=True)) or [()] * len(wanted)
            columns = [
                _column(keys, by_field[field], zip(old_keys, stored, strict=True))
                for field, stored in zip(self._fields, old_sums, strict=True)
            ]
            database.delete_ids(self._model, ids)
            rows = zip(*map(repeat, same.values()), keys, *columns, strict=False)
            database.insert(self._model, [*same, self._key, *self._fields], rows)


def _column(keys: list[Any], counts: Counter[Any], stored: Iterable[tuple[Any, int]]) -> list[int]:
    for key, value in stored:
        counts[key] += value
    column = list(map(counts.get, keys, repeat(0)))
    return column if max(column, default=0) <= GREATEST else [min(n, GREATEST) for n in column]
