"""The lists that the nightly job prepares, in bulk."""

from collections.abc import Iterable, Iterator

import numpy as np

from recency.core.lists.packing import Parts
from recency.core.lists.table import Lists
from recency.core.log.bulk_keys import BulkKeys
from recency.core.log.events import NONE, Keys
from recency.core.ranking.terms import WORD_NEIGHBOURS
from recency.models import NightlyList, Progress
from recency.storage import database
from recency.storage.list_arrays import from_lists
from recency.storage.lists import unpack_or_report
from recency.storage.spool import spooled


def replace_lists(recommender_id: int, kind: int, blocks: Iterable[Lists], keys: BulkKeys) -> int:
    """The blocks' rows are the lists of the codes from 0 on. Returns how many are not empty."""

    def rows() -> Iterator[list[database.Row]]:
        first = 0
        for block in blocks:
            if len(filled := np.flatnonzero(block.length)):
                both = zip(
                    keys.decode(first + filled), from_lists(block, filled, keys), strict=True
                )
                yield [(recommender_id, kind, anchor, packed) for anchor, packed in both]
            first += len(block.length)

    count = 0
    with spooled(rows()) as parts, database.atomic():
        # First, for its lock: of two nightly jobs at once, the second replaces the first's lists.
        Progress.objects.touch(recommender_id)
        own = NightlyList.objects.filter(recommender=recommender_id)
        own.filter(kind=kind).delete()
        for part in parts:
            database.insert(NightlyList, ["recommender_id", "kind", "anchor", "packed"], part)
            count += len(part)
    return count


def read_words(recommender_id: int, keys: Keys) -> Lists:
    """A row for each of the keys, with those of its neighbours by words that are among them."""
    lists = Lists.empty(len(keys.names), WORD_NEIGHBOURS)
    same = {"recommender_id": recommender_id, "kind": NightlyList.Kind.WORDS.value}
    rows = database.select_in(NightlyList, ["anchor", "packed"], "anchor", keys.names, **same)
    for anchor, data in rows:
        if parts := unpack_or_report(NightlyList, anchor, data):
            _fill(lists, keys[anchor], parts, keys)
    return lists


def _fill(lists: Lists, row: int, parts: Parts, keys: Keys) -> None:
    codes = np.array(
        [keys.get(key, NONE) for key in parts[2].decode().split("\0")[:WORD_NEIGHBOURS]]
    )
    known = codes != NONE
    length = lists.length[row] = known.sum()
    lists.items[row, :length] = codes[known]
    lists.p[row, :length] = np.frombuffer(parts[1], "<f8")[:WORD_NEIGHBOURS][known]
