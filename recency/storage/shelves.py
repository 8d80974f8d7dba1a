"""What our own shelves logged with their events: the placement, and what an impression showed."""

from typing import NamedTuple

import numpy as np
from django.db.models import Q, QuerySet, TextField, Value
from django.db.models.functions import Cast, Coalesce

from recency.core.log.bulk_keys import BulkKeys
from recency.core.log.events import NONE
from recency.core.log.shown import UNKNOWN, parse_shelves
from recency.core.values import Flags, Ints, Longs
from recency.models import Event
from recency.storage.columns import Columns, read_columns


class Shelves(NamedTuple):
    """The first three have a place for each event."""

    placement: Ints
    """A place in ``placements``, or NONE."""
    start: Longs
    length: Longs
    """Where in ``shown`` its shelf lies. The length may be ``UNKNOWN``."""
    placements: list[str]
    shown: Ints

    @classmethod
    def of(cls, ids: Longs, columns: Columns | None, items: BulkKeys) -> "Shelves":
        """For the events with these sorted ``ids``, from what ``fetch_shelves`` gave."""
        placement = np.full(len(ids), NONE, np.int32)
        start, length = np.zeros(len(ids), np.int64), np.full(len(ids), UNKNOWN)
        if columns is None:
            return cls(placement, start, length, [], placement[:0])
        [found], [joined_placements, joined_shelves] = columns
        # Events may have committed since ``ids`` were read.
        places = np.minimum(np.searchsorted(ids, found), len(ids) - 1)
        ours, names = ids[places] == found, BulkKeys()
        lengths, shown = parse_shelves(joined_shelves, items)
        filled, places = np.maximum(lengths, 0), places[ours]
        placement[places] = names.encode_joined(joined_placements)[ours]
        start[places], length[places] = (np.cumsum(filled) - filled)[ours], lengths[ours]
        return cls(placement, start, length, names.names, shown)

    def take(self, which: Flags | Longs) -> "Shelves":
        columns = self.placement[which], self.start[which], self.length[which]
        return Shelves(*columns, self.placements, self.shown)

    def items(self) -> Ints:
        """All that these events showed."""
        lengths = np.maximum(self.length, 0)
        shifts = np.repeat(self.start - (np.cumsum(lengths) - lengths), lengths)
        return np.asarray(self.shown[np.arange(len(shifts)) + shifts])


def fetch_shelves(events: QuerySet[Event]) -> Columns | None:
    described = events.filter(Q(shown__isnull=False) | ~Q(placement=""))
    shelf = Coalesce(Cast("shown", TextField()), Value("null", TextField()))
    return read_columns(described.annotate(shelf=shelf), ["id"], ["placement", "shelf"])
