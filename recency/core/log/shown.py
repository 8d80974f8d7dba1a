"""Reading what impressions showed. Each is a JSON list of keys, and a run may hold millions."""

import json
from itertools import chain

import numpy as np

from recency.core.jit import compiled
from recency.core.log.bulk_keys import BulkKeys, Text
from recency.core.values import Ints, Longs

UNKNOWN = -1
"""The length of a shelf that is ``null``."""

_QUOTE, _BACKSLASH, _OPENING, _ZERO, _NINE = b'"\\[09'


def parse_shelves(joined: bytes, items: BulkKeys) -> tuple[Longs, Ints]:
    """Of shelves that are separated by NUL: the length of each, and all their items in a row."""
    text = np.frombuffer(joined, np.uint8)
    lengths = np.full(np.count_nonzero(text == 0) + 1, UNKNOWN)
    keys = np.empty(len(text), np.uint8)
    size = _split_plain(text, lengths, keys)
    if size == 0:
        return lengths, items.encode(())
    if size > 0:
        return lengths, items.encode_joined(keys[: size - 1].tobytes())
    shelves = json.loads(b"[%b]" % joined.replace(b"\0", b","), parse_int=str)
    lengths[:] = [UNKNOWN if shelf is None else len(shelf) for shelf in shelves]
    return lengths, items.encode(list(chain.from_iterable(filter(None, shelves))))


@compiled
def _split_plain(text: Text, lengths: Longs, keys: Text) -> int:
    """Fills ``lengths``, and ``keys`` with a NUL after each. Returns how many bytes those took.

    It spares Python an object for every key, but gives up with -1 at an escape or a number.
    """
    shelf, size, in_key = 0, 0, False
    for byte in text:
        if byte == _BACKSLASH or (not in_key and _ZERO <= byte <= _NINE):
            return -1
        if in_key:
            in_key = byte != _QUOTE
            keys[size] = byte if in_key else 0
            size += 1
        elif byte == _QUOTE:
            in_key = True
            lengths[shelf] += 1
        elif byte == _OPENING:
            lengths[shelf] = max(lengths[shelf], 0)
        elif byte == 0:
            shelf += 1
    return size
