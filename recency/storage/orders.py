"""Reading purchases as the lines of orders."""

from collections.abc import Iterable
from functools import cache

import numpy as np
from django.db.models import Q

from recency.core import clock
from recency.core.learning.orders import Lines
from recency.core.log.events import Events, long_hash, within_reach
from recency.core.values import Kind
from recency.storage import database
from recency.storage.cursor import Cursor
from recency.storage.events import rows_among
from recency.storage.log import Log, Window

ORDER_REACH = clock.DAY
"""The lines of an order may be logged so far apart, and still be paired across runs."""

_PURCHASE = Q(kind=Kind.PURCHASE)
_FIELDS = "at", "visitor", "order_key", "item"


def lines_of(window: Window, log: Log) -> Lines:
    ids = window.ids[window.events.kind == Kind.PURCHASE]
    return _lines(rows_among(ids, _PURCHASE, *_FIELDS), log, fresh=True)


def earlier_lines(new: Lines, purchases: Events, cursor: Cursor, log: Log) -> Lines:
    """The applied lines of the orders that go on in ``new``, looked for among those buyers'."""
    rows = [
        row
        for near in log.near(purchases.visitor, purchases.at, ORDER_REACH)
        for row in database.fetch(near.filter(_PURCHASE).values_list("id", *_FIELDS))
    ]
    ids, times = (np.array([row[n] for row in rows], np.int64) for n in range(2))
    applied = np.flatnonzero(cursor.applied(ids, times))
    old = _lines((rows[n][1:] for n in applied), log, fresh=False)
    return old.take(within_reach(old.order, old.at, new.order, new.at, ORDER_REACH))


def _lines(rows: Iterable[database.Row], log: Log, *, fresh: bool) -> Lines:
    """Where the log names no order, one visitor's purchases at one moment are one."""
    number = cache(long_hash)
    lines = [
        (at, number(order or f"{visitor}\0{at}"), item)
        for at, visitor, order, item in rows
        if item and (order or visitor)
    ]
    at, order = (np.array([line[n] for line in lines], np.int64) for n in range(2))
    return Lines(at, order, log.items.encode([line[2] for line in lines]), np.full(len(at), fresh))
