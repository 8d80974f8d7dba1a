"""A list as bytes: the stored format of learned lists and of the baseline.

Little-endian throughout::

    uint32   CRC-32 of all that follows
    uint16   format version, 1
    uint16   number of entries
    int64    time of the list's last click, in microseconds
    float64  evidence
    float64  surprise
    float64  probability, once per entry, highest first
    UTF-8    the items' keys in the same order, separated by NUL
"""

import struct
from typing import NamedTuple
from zlib import crc32

from recency.core.errors import RecencyError
from recency.core.values import Entries

_VERSION = 1
_CHECKSUM = struct.Struct("<I")
_HEADER = struct.Struct("<HHqdd")
_BODY = _CHECKSUM.size + _HEADER.size


class DamagedListError(RecencyError):
    """Stored bytes are not the list that was written."""


Parts = tuple[int, bytes, bytes, int, float, float]
"""A ``PackedList`` as a plain tuple, which costs a run far less to make and to collect."""


class PackedList(NamedTuple):
    """A stored list, split into parts that a run can join in bulk without a loop per entry."""

    length: int
    probabilities: bytes
    items: bytes
    clicked_at: int = 0
    evidence: float = 0.0
    surprise: float = 0.0

    @classmethod
    def of(cls, entries: Entries) -> "PackedList":
        return cls(
            len(entries),
            struct.pack(f"<{len(entries)}d", *(probability for _, probability in entries)),
            "\0".join(item for item, _ in entries).encode(),
        )

    @property
    def keys(self) -> list[str]:
        return self.items.decode().split("\0") if self.length else []

    @property
    def entries(self) -> Entries:
        probabilities = struct.unpack(f"<{self.length}d", self.probabilities)
        return list(zip(self.keys, probabilities, strict=True))


def pack(packed: Parts) -> bytes:
    length, probabilities, items, clicked_at, evidence, surprise = packed
    body = _HEADER.pack(_VERSION, length, clicked_at, evidence, surprise) + probabilities + items
    return _CHECKSUM.pack(crc32(body)) + body


def unpack(data: object) -> PackedList:
    return PackedList._make(parts_of(data))


def parts_of(data: object) -> Parts:
    if isinstance(data, memoryview):
        data = bytes(data)
    if not isinstance(data, bytes) or len(data) < _BODY:
        raise DamagedListError("The stored list is cut short.")
    if _CHECKSUM.unpack_from(data)[0] != crc32(data[_CHECKSUM.size :]):
        raise DamagedListError("The stored list fails its checksum.")
    version, length, clicked_at, evidence, surprise = _HEADER.unpack_from(data, _CHECKSUM.size)
    if version != _VERSION:
        # Not damage: rebuilding it would throw away what a later release learned.
        raise RecencyError(f"A list has format {version}, from a later release of django-recency.")
    end = _BODY + 8 * length
    return length, data[_BODY:end], data[end:], clicked_at, evidence, surprise
