"""Codes for millions of keys at once. A Python string for each would take most of a run's time."""

from itertools import filterfalse

import numpy as np
from numpy.typing import NDArray

from recency.core.jit import compiled
from recency.core.log.events import Keys
from recency.core.values import Ints, Longs

Text = NDArray[np.uint8]

_FREE = -1
_WARMED = 64


class BulkKeys(Keys):
    """Keeps a compiled hash table in front of the dictionary, which then sees each key only once.

    Entry ``e`` of the table is the key ``text[ends[e] : ends[e + 1] - 1]``, with code ``codes[e]``.
    """

    def __init__(self, names: list[str] | None = None) -> None:
        super().__init__(names or ())
        self._slots = np.full(1024, _FREE, np.int32)
        self._text = np.zeros(0, np.uint8)
        self._ends = np.zeros(1, np.int64)
        self._codes = np.zeros(0, np.int32)
        self._entries = np.zeros(0, np.int32)

    def encode_joined(self, joined: bytes) -> Ints:
        """For one or more keys in UTF-8, separated by NUL."""
        count, known = joined.count(0) + 1, len(self._codes)
        used = self._ends[known]
        if len(self._text) <= used + len(joined):
            self._text = np.resize(self._text, 2 * (used + len(joined) + 1))
        if len(self._ends) <= known + count:
            self._ends = np.resize(self._ends, 2 * (known + count))
        if len(self._slots) < 1.5 * (known + count):
            self._slots = np.full(1 << (2 * (known + count)).bit_length(), _FREE, np.int32)
            _enter(self._text[:used].copy(), known, self._slots, self._text, self._ends, 0)

        keys = np.frombuffer(bytearray(joined + b"\0"), np.uint8)
        entries, total = _enter(keys, count, self._slots, self._text, self._ends, known)
        if total > known:
            new = self._text[used : self._ends[total] - 1].tobytes().decode().split("\0")
            self._codes = np.concatenate((self._codes, self._encode_distinct(new)))
        return self._codes[entries]

    def _encode_distinct(self, keys: list[str]) -> Ints:
        """``encode``, without a call of ``__missing__`` for each new key."""
        unknown = list(filterfalse(self.__contains__, keys))
        codes = range(len(self.names), len(self.names) + len(unknown))
        self.update(zip(unknown, codes, strict=True))
        self.names += unknown
        return self.encode(keys)

    def decode_joined(self, codes: Ints) -> tuple[bytes, Longs]:
        """The keys in UTF-8, each followed by NUL; and where each starts, and the last ends."""
        if len(self._codes) != len(self):  # Some keys came by the dictionary alone.
            self.encode_joined("\0".join(self).encode())
        if len(self._entries) != len(self._codes):
            self._entries = np.empty(len(self._codes), np.int32)
            self._entries[self._codes] = np.arange(len(self._codes))
        text, offsets = _gather(self._entries[codes], self._text, self._ends)
        return text.tobytes(), offsets


@compiled
def _enter(
    keys: Text, count: int, slots: Ints, text: Text, ends: Longs, total: int
) -> tuple[Ints, int]:
    """Find or add each of the keys, which end in NUL. Returns their entries and the new total."""
    mask = len(slots) - 1
    starts, homes = _homes(keys, count, mask)
    entries = np.empty(count, np.int32)
    for index in range(count):
        if index % _WARMED == 0:
            # Only to bring these keys' entries into the processor's cache. Here it fetches many at
            # once, whereas in the search below it would wait for each: three times as long.
            for ahead in range(index, min(index + _WARMED, count)):
                entries[ahead] = text[ends[max(slots[homes[ahead]], 0)]]
        start, slot = starts[index], homes[index]
        size = starts[index + 1] - start
        while slots[slot] != _FREE:
            held, same = ends[slots[slot]], 0
            while same < size and text[held + same] == keys[start + same]:
                same += 1
            if same == size:
                break
            slot = (slot + 1) & mask
        if slots[slot] == _FREE:
            for offset in range(size):
                text[ends[total] + offset] = keys[start + offset]
            slots[slot], ends[total + 1] = total, ends[total] + size
            total += 1
        entries[index] = slots[slot]
    return entries, total


@compiled
def _homes(keys: Text, count: int, mask: int) -> tuple[Longs, Longs]:
    """Where each key starts, and its first slot, by FNV-1a."""
    starts, homes = np.zeros(count + 1, np.int64), np.empty(count, np.int64)
    for index in range(count):
        end, digest = starts[index], np.uint64(0xCBF29CE484222325)
        while keys[end]:
            digest = (digest ^ np.uint64(keys[end])) * np.uint64(0x100000001B3)
            end += 1
        starts[index + 1], homes[index] = end + 1, np.int64(digest ^ digest >> np.uint64(32)) & mask
    return starts, homes


@compiled
def _gather(entries: Ints, text: Text, ends: Longs) -> tuple[Text, Longs]:
    offsets = np.zeros(len(entries) + 1, np.int64)
    for index, entry in enumerate(entries):
        offsets[index + 1] = offsets[index] + ends[entry + 1] - ends[entry]
    joined = np.empty(offsets[-1], np.uint8)
    for index, entry in enumerate(entries):
        for offset in range(offsets[index + 1] - offsets[index]):
            joined[offsets[index] + offset] = text[ends[entry] + offset]
    return joined, offsets
