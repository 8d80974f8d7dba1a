"""The rows of the two exports. Both import again, and neither holds a spreadsheet formula."""

from collections.abc import Iterator

from recency.core import clock
from recency.core.values import Kind
from recency.files.keys import escape_key
from recency.models import Recommender
from recency.storage.events import COLUMNS


def event_rows(recommender: Recommender) -> Iterator[tuple[object, ...]]:
    yield "timestamp", "visitor", "item", "kind", "anchor"
    names = {kind.value: kind.name.lower() for kind in Kind}
    events = recommender.events.exclude(kind=Kind.IMPRESSION).order_by("at", "pk")
    for at, visitor, item, kind, anchor in events.values_list(*COLUMNS).iterator(20_000):
        time = clock.to_datetime(at).isoformat().replace("+00:00", "Z")
        yield time, escape_key(visitor), escape_key(item), names[kind], escape_key(anchor)
