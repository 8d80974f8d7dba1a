"""Reading any number of events with no cursor held open, which a connection pooler would lose."""

from collections.abc import Iterator

from django.db.models import F, QuerySet

from recency.models import Event
from recency.storage import database
from recency.storage.database import Row
from recency.storage.events import top_id

_PAGE = 20_000


def in_order_of_time(events: QuerySet[Event], *fields: str) -> Iterator[Row]:
    """The time, id and ``fields`` of each event that is there at the start."""
    # The sum keeps the planner from the index of ids, and on that of times.
    rows = events.alias(own_id=F("pk") + 0).filter(own_id__lte=top_id())
    rest = ordered = rows.order_by("at", "pk").values_list("at", "pk", *fields)
    while page := database.fetch(rest[:_PAGE]):
        yield from page
        at, pk = page[-1][:2]
        rest = ordered.filter(at__gte=at).exclude(at=at, own_id__lte=pk)
