"""One visitor's latest events, read while their page waits."""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

from recency.core import clock
from recency.core.ranking.visits import HISTORY_LENGTH
from recency.core.values import Kind
from recency.models import Event
from recency.storage import database


class Seen(NamedTuple):
    """A visitor's events, the latest first."""

    items: Sequence[str] = ()
    ages: Sequence[int] = ()
    """In microseconds."""
    kinds: Sequence[int] = ()

    @classmethod
    def of_views(cls, keys: Sequence[str]) -> "Seen":
        """A visit that is going on, given in the order that it was made."""
        latest = keys[::-1][:HISTORY_LENGTH]
        return cls(latest, [0] * len(latest), [Kind.VIEW] * len(latest))


def read_history(recommender_id: int, visitor: str, only: Kind | None = None) -> Seen:
    """In one query, however long the history is."""
    kinds = (only.value, only.value) if only else (Kind.VIEW.value, Kind.PURCHASE.value)
    rows = database.query(_sql(database.alias()), [clock.now(), visitor, recommender_id, *kinds])
    return Seen(*zip(*rows, strict=True))


@cache
def _sql(alias: str) -> str:
    # The sum keeps the planner from the recommender's index, and so to the visitor's.
    return (
        f"SELECT item, %s - at, kind FROM {database.table(Event)} "
        "WHERE visitor = %s AND recommender_id + 0 = %s AND kind BETWEEN %s AND %s "
        f"ORDER BY at DESC, id DESC LIMIT {HISTORY_LENGTH}"
    )
