"""Events as arrays, with numbers standing for keys."""

from collections.abc import Collection, Iterable, Sequence
from typing import NamedTuple
from zlib import crc32

import numpy as np

from recency.core.values import Bytes, EventBatch, Ints, Longs

NONE = -1
"""The code of a missing visitor, anchor or item."""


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
        sums = np.array([crc32(name.encode()) for name in self.decode(codes)], np.int64)
        return sums * 0x61C88647 % 2**32

    def shards(self, codes: Longs, count: int) -> Longs:
        """Which of ``count`` shards each key belongs to."""
        return self.hashes(codes) * count >> 32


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
