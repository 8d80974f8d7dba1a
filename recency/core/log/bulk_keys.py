"""Codes for millions of keys at once. A Python string for each would take most of a run's time."""

from collections.abc import Collection
from typing import Any

import numpy as np
from numpy.typing import NDArray

from recency.core.errors import RecencyError
from recency.core.jit import compiled
from recency.core.log.events import Keys
from recency.core.values import Ints, Longs

Text = NDArray[np.uint8]

_FREE = -1
_WARMED = 64


class BulkKeys(Keys):
    """Finds keys by a compiled hash table as well as by the dictionary.

    ``names`` is always whole. The table and the dictionary each catch up with it when used, so a
    job that needs only one never pays for the other. Entry ``e`` of the table is the key
    ``text[ends[e] : ends[e + 1] - 1]``, whose code is ``e - 1``: entry 0 is the empty key.
    """

    def __init__(self, names: list[str] | None = None) -> None:
        super().__init__(names or ())
        self._slots = np.zeros(0, np.int32)
        self._text, self._ends = np.zeros(1, np.uint8), np.array([0, 1], np.int64)
        self._entries = 1

    def __missing__(self, key: str) -> int:
        return self[key] if self._fill_dictionary() else super().__missing__(key)

    def __contains__(self, key: object) -> bool:
        self._fill_dictionary()
        return super().__contains__(key)

    def get(self, key: str, default: Any = None, /) -> Any:
        self._fill_dictionary()
        return super().get(key, default)

    def encode(self, keys: Collection[str]) -> Ints:
        if not keys or len(self) > len(self.names):
            return super().encode(keys)
        return self.encode_joined(_joined(keys))

    def encode_joined(self, joined: bytes) -> Ints:
        """For one or more keys in UTF-8, separated by NUL."""
        self._fill_table()
        used = self._ends[self._entries]
        codes = self._find_or_add(joined) - 1
        if new := self._text[used : self._ends[self._entries] - 1].tobytes():
            self.names += new.decode().split("\0")
        return codes

    def decode_joined(self, codes: Ints) -> tuple[bytes, Longs]:
        """The keys in UTF-8, each followed by NUL; and where each starts, and the last ends."""
        self._fill_table()
        text, offsets = _gather(codes + 1, self._text, self._ends)
        return text.tobytes(), offsets

    def _fill_dictionary(self) -> bool:
        """Returns whether it lacked any key."""
        lacking = self.names[len(self) - 1 :]
        self.update(zip(lacking, range(len(self) - 1, len(self.names)), strict=True))
        return bool(lacking)

    def _fill_table(self) -> None:
        if lacking := self.names[self._entries - 1 :]:
            self._find_or_add(_joined(lacking))

    def _find_or_add(self, joined: bytes) -> Ints:
        count, known = joined.count(0) + 1, self._entries
        used = self._ends[known]
        if len(self._text) <= used + len(joined):
            self._text = np.pad(self._text[:used], (0, used + 2 * len(joined) + 2))
        if len(self._ends) <= known + count:
            self._ends = np.pad(self._ends[: known + 1], (0, known + 2 * count))
        if len(self._slots) < 1.5 * (known + count):
            self._slots = np.full(1 << (2 * (known + count)).bit_length(), _FREE, np.int32)
            _enter(self._text[:used].copy(), known, self._slots, self._text, self._ends, 0)
        keys = np.frombuffer(bytearray(joined + b"\0"), np.uint8)
        entries, self._entries = _enter(keys, count, self._slots, self._text, self._ends, known)
        return entries


def _joined(keys: Collection[str]) -> bytes:
    joined = "\0".join(keys).encode()
    if joined.count(0) >= len(keys):
        raise RecencyError(f"The key {next(k for k in keys if chr(0) in k)!r} holds a NUL.")
    return joined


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
