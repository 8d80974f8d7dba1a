"""Events as arrays, with numbers standing for keys."""

from collections.abc import Callable, Collection, Iterable, Sequence
from hashlib import blake2b
from typing import NamedTuple
from zlib import crc32

import numpy as np

from recency.core.values import Bytes, EventBatch, Flags, Ints, Longs

NONE = -1
"""The code of a missing visitor, anchor or item."""

Chooser = Callable[[Longs], Flags]
"""Tells by their codes which of some keys are wanted."""

_SAMPLE = 2000


class Keys(dict[str, int]):
    """Gives each key a code, counting from 0 in order of first appearance."""

    def __init__(self, names: Iterable[str] = ()) -> None:
        self.names = list(names)
        super().__init__({name: code for code, name in enumerate(self.names)} | {"": NONE})

    def __missing__(self, key: str) -> int:
        code = self[key] = len(self.names)
        self.names.append(key)
        return code

    def encode(self, keys: Collection[str]) -> Ints:
        return np.fromiter(map(self.__getitem__, keys), np.int32, len(keys))

    def decode(self, codes: Ints | Longs) -> list[str]:
        return list(map(self.names.__getitem__, codes.tolist()))

    def hashes(self, codes: Ints | Longs) -> Longs:
        """A number below 2**32 for each key, evenly spread and the same in every process."""
        sums = np.fromiter(map(crc32, map(str.encode, self.decode(codes))), np.int64, len(codes))
        return sums * 0x61C88647 % 2**32

    def long_hashes(self, codes: Ints | Longs) -> Longs:
        return np.array(list(map(long_hash, self.decode(codes))), np.int64)

    def ranges(self, count: int) -> list[tuple[str, str | None]]:
        """Cuts all possible keys into so many ranges, each with about as many of these."""
        sample = sorted(self.names[:: len(self.names) // _SAMPLE + 1]) or [""]
        cuts = [sample[len(sample) * n // count] for n in range(1, count)]
        return list(zip(["", *cuts], [*cuts, None], strict=True))

    def between(self, first: str, end: str | None) -> Chooser:
        """Chooses the keys of one of the ``ranges``."""
        own = np.zeros(0, np.bool_)

        def belong(codes: Longs) -> Flags:
            nonlocal own
            new = [first <= key and (end is None or key < end) for key in self.names[len(own) :]]
            own = np.append(own, np.array(new, np.bool_))
            return own[codes]

        return belong

    def by_hash(self, number: int, count: int) -> Chooser:
        """Chooses as shards did that an earlier release has left waiting."""
        return lambda codes: self.hashes(codes) * count >> 32 == number


def long_hash(key: str) -> int:
    """The same in every process, and long enough that two keys never share one."""
    return int.from_bytes(blake2b(key.encode(), digest_size=8).digest(), signed=True)


class Events(NamedTuple):
    at: Longs
    visitor: Ints
    item: Ints
    kind: Bytes
    anchor: Ints

    @classmethod
    def encode(cls, batch: EventBatch, items: Keys, visitors: Keys) -> "Events":
        return cls(
            np.array(batch.at, np.int64),
            visitors.encode(batch.visitor),
            items.encode(batch.item),
            np.array(batch.kind, np.int8),
            items.encode(batch.anchor),
        )

    @classmethod
    def join(cls, parts: Sequence["Events"]) -> "Events":
        empty = cls.encode(
            EventBatch(at=[], visitor=[], item=[], kind=[], anchor=[]), Keys(), Keys()
        )
        return cls(*map(np.concatenate, zip(empty, *parts, strict=True)))

    @property
    def size(self) -> int:
        return len(self.at)

    def take(self, which: "slice | np.typing.NDArray[np.bool_ | np.int64]") -> "Events":
        return Events._make(column[which] for column in self)

    def in_order(self) -> "Events":
        """By time, and ties as they stand."""
        if np.all(self.at[1:] >= self.at[:-1]):
            return self
        return self.take(np.argsort(self.at, kind="stable"))


def within_reach(
    groups: Ints | Longs, times: Longs, other_groups: Ints | Longs, other_times: Longs, reach: int
) -> Flags:
    """Which of ``times`` are at most ``reach`` from one of ``other_times`` in the same group."""
    shared = np.isin(other_groups, groups)
    group, time = np.append(groups, other_groups[shared]), np.append(times, other_times[shared])
    order = np.lexsort((time, group))
    others = np.flatnonzero(order >= len(groups))
    near = np.zeros(len(order), np.bool_)
    if len(others):
        following = np.searchsorted(others, np.arange(len(order)))
        for neighbour in (following - 1, following):
            other = order[others[np.clip(neighbour, 0, len(others) - 1)]]
            near[order] |= (group[other] == group[order]) & (
                abs(time[other] - time[order]) <= reach
            )
    return near[: len(groups)]
