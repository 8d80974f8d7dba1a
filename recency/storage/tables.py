"""Between stored lists and the kernel's tables, thousands at a time."""

from collections.abc import Iterator, Sequence

import numpy as np

from recency.core.events import Keys
from recency.core.packing import PackedList
from recency.core.table import Lists, Table
from recency.core.values import Longs


def to_table(packed: Sequence[PackedList], keys: Keys) -> Table:
    table = Table.empty(len(packed))
    _fill(table.lists, packed, keys)
    table.clicked_at[:] = [one.clicked_at for one in packed]
    table.evidence[:] = [one.evidence for one in packed]
    table.surprise[:] = [one.surprise for one in packed]
    return table


def to_lists(packed: Sequence[PackedList], keys: Keys) -> Lists:
    lists = Lists.empty(len(packed), max((one.length for one in packed), default=0))
    _fill(lists, packed, keys)
    return lists


def _fill(lists: Lists, packed: Sequence[PackedList], keys: Keys) -> None:
    lists.length[:] = [one.length for one in packed]
    if items := b"\0".join([one.items for one in packed if one.length]):
        filled = lists.filled
        lists.items[filled] = keys.encode(items.decode().split("\0"))
        lists.p[filled] = np.frombuffer(b"".join([one.probabilities for one in packed]), "<f8")


def from_table(table: Table, rows: Longs, keys: Keys) -> Iterator[PackedList]:
    states = zip(*(column[rows].tolist() for column in table[1:]), strict=True)
    for parts, state in zip(_parts(table.lists, rows, keys), states, strict=True):
        yield PackedList(*parts, *state)


def from_lists(lists: Lists, rows: Longs, keys: Keys) -> Iterator[PackedList]:
    return (PackedList(*parts) for parts in _parts(lists, rows, keys))


def _parts(lists: Lists, rows: Longs, keys: Keys) -> Iterator[tuple[int, bytes, bytes]]:
    chosen = lists.take(rows, int(lists.length[rows].max(initial=0)))
    filled = chosen.filled
    names = keys.decode(chosen.items[filled])
    probabilities = chosen.p[filled].astype("<f8").tobytes()
    start = 0
    for length in chosen.length.tolist():
        end = start + length
        yield length, probabilities[8 * start : 8 * end], "\0".join(names[start:end]).encode()
        start = end
