"""The rows of the events export. It imports again whole, and holds no spreadsheet formula."""

import json
from collections.abc import Iterator
from functools import lru_cache

from django.db.models import TextField
from django.db.models.functions import Cast

from recency.core import clock
from recency.core.money import from_units
from recency.core.values import Kind
from recency.files.keys import escape_key
from recency.jobs.transfer.paging import in_order_of_time
from recency.models import Recommender
from recency.storage.events import all_events

_KINDS = {kind.value: kind.name.lower() for kind in Kind}


def event_rows(recommender: Recommender) -> Iterator[tuple[object, ...]]:
    columns = {
        "visitor": ("visitor", escape_key),
        "item": ("item", escape_key),
        "kind": ("kind", _KINDS.get),
        "anchor": ("anchor", escape_key),
        "position": ("position", str),
        "placement": ("placement", escape_key),
        "shown": ("shelf", _shelf),
        "order": ("order_key", escape_key),
        "quantity": ("quantity", str),
        "price": ("price", from_units),
        "experiment": ("experiment_id", str),
        "arm": ("arm", str),
    }
    yield "timestamp", *columns
    fields, writers = zip(*columns.values(), strict=True)
    events = all_events().filter(recommender=recommender.pk)
    events = events.annotate(shelf=Cast("shown", TextField()))
    for at, _, *values in in_order_of_time(events, *fields):
        cells = zip(writers, values, strict=True)
        yield (
            clock.to_datetime(at).isoformat().replace("+00:00", "Z"),
            *["" if value in (None, "") else write(value) for write, value in cells],
        )


@lru_cache(maxsize=10_000)
def _shelf(stored: str) -> str:
    """The same text from every database."""
    keys = json.loads(stored)
    return "" if keys is None else json.dumps(keys, ensure_ascii=False, separators=(",", ":"))
