"""A visitor's latest events, which say whether a new one is a repeat and how much it would teach.

They are read from the log, so the answer is the same in every process and with any cache.
"""

from functools import cache
from itertools import groupby
from typing import NamedTuple

from recency.core import clock
from recency.core.clock import VISIT_GAP
from recency.core.values import ADAPTIVE_DEPTH, Kind
from recency.models import Event
from recency.storage import database
from recency.tracking.rows import Tracked

_LATEST = 200


class Past(NamedTuple):
    at: int
    kind: int
    item: str
    anchor: str
    placement: str


class Trail:
    def __init__(self, recommender_id: int, visitor: str, now: int) -> None:
        wanted = [visitor, now - clock.DAY, now, recommender_id, Kind.IMPRESSION.value]
        self.today = [Past(*row) for row in database.query(_sql(), wanted)] if visitor else []
        """Latest first."""
        self.visit: list[Past] = []
        for past in self.today:
            if now - past.at > VISIT_GAP:
                break
            self.visit.append(past)
            now = past.at

    def add(self, event: Tracked) -> None:
        past = Past(event.at, event.kind, event.item, event.anchor, event.placement)
        self.today.insert(0, past)
        self.visit.insert(0, past)

    def repeats(self, event: Tracked) -> bool:
        """A view repeats until the visitor leaves the product. The rest count once a day."""
        if event.kind != Kind.VIEW:
            same = event.kind, event.item, event.anchor, event.placement
            return any(past[1:] == same for past in self.today)
        for past in self.visit:
            if past.item != event.item:
                break
            if past.kind == Kind.VIEW:
                return True
        return False

    def links(self, event: Tracked) -> dict[str, int]:
        """For each product of the event, about how many lists it could newly rise in by it.

        The list of the product just before gains the most. Those of the two before that gain
        half and a third as much, and those of the products that follow a fifth or less.
        """
        steps = [item for item, _ in groupby(past.item for past in self.visit)][
            : ADAPTIVE_DEPTH + 1
        ]
        if event.item in steps:
            # Going back to a product links it only with those that were seen in between.
            links = {event.item: steps.index(event.item)}
        else:
            # Never less than two, because the trends count each new visitor as well.
            links = {event.item: ADAPTIVE_DEPTH if len(steps) > 1 else 2}
        if event.kind == Kind.CLICK:
            if event.anchor and event.anchor not in steps[:ADAPTIVE_DEPTH]:
                # It comes from outside the visit.
                links = {event.item: ADAPTIVE_DEPTH, event.anchor: 2}
            links[event.item] = max(links[event.item], 1)
        return links


@cache
def _sql() -> str:
    """The sum hides the recommender's index from the planner, since the visitor's is better."""
    columns = ", ".join(map(database.connection().ops.quote_name, Past._fields))
    at = database.connection().ops.quote_name("at")
    return (
        f"SELECT {columns} FROM {database.table(Event)} "
        f"WHERE visitor = %s AND {at} BETWEEN %s AND %s AND recommender_id + 0 = %s AND kind <> %s "
        f"ORDER BY {at} DESC, id DESC LIMIT {_LATEST}"
    )
