"""Between stored lists and the kernel's tables, thousands at a time."""

from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from recency.core.lists.packing import Parts, pack
from recency.core.lists.table import Lists, Table
from recency.core.log.bulk_keys import BulkKeys
from recency.core.values import Longs

LISTS_AT_ONCE = 4000


def to_table(packed: Sequence[Parts], keys: BulkKeys) -> Table:
    table = Table.empty(len(packed))
    _fill(table.lists, packed, keys)
    table.clicked_at[:], table.evidence[:], table.surprise[:] = (
        [one[n] for one in packed] for n in (3, 4, 5)
    )
    return table


def to_lists(packed: Sequence[Parts], keys: BulkKeys) -> Lists:
    lists = Lists.empty(len(packed), max((one[0] for one in packed), default=0))
    _fill(lists, packed, keys)
    return lists


def _fill(lists: Lists, packed: Sequence[Parts], keys: BulkKeys) -> None:
    lists.length[:] = [one[0] for one in packed]
    if items := b"\0".join([one[2] for one in packed if one[0]]):
        filled = lists.filled
        lists.items[filled] = keys.encode_joined(items)
        lists.p[filled] = np.frombuffer(b"".join([one[1] for one in packed]), "<f8")


def from_table(table: Table, rows: Longs, keys: BulkKeys) -> Iterator[bytes]:
    states = (
        column[rows].tolist() for column in (table.clicked_at, table.evidence, table.surprise)
    )
    return map(pack, zip(*_columns(table.lists, rows, keys), *states, strict=True))


def from_lists(lists: Lists, rows: Longs, keys: BulkKeys) -> Iterator[bytes]:
    return (pack((*parts, 0, 0, 0)) for parts in zip(*_columns(lists, rows, keys), strict=True))


def _columns(
    lists: Lists, rows: Longs, keys: BulkKeys
) -> tuple[list[int], list[bytes], list[bytes]]:
    """Of lists that are not empty."""
    chosen = lists.take(rows, int(lists.length[rows].max(initial=0)))
    filled, ends = chosen.filled, np.concatenate(([0], np.cumsum(chosen.length)))
    probabilities = chosen.p[filled].astype("<f8").tobytes()
    items, offsets = keys.decode_joined(chosen.items[filled])
    return (
        chosen.length.tolist(),
        [probabilities[start:end] for start, end in pairwise((8 * ends).tolist())],
        [items[start : end - 1] for start, end in pairwise(offsets[ends].tolist())],
    )
