"""The overview's rankings. They read a row per product and day, so a run works them out ahead."""

from datetime import date, timedelta
from heapq import nlargest, nsmallest
from typing import Any

from django.db.models import Q, Sum
from django.utils import timezone

from recency.core import clock
from recency.models import DailyItem
from recency.storage import database
from recency.storage.commits import progress_rows

DAYS = 7
_LENGTH = 8
_PAUSE = 55 * clock.MINUTE  # Under an hour, so that an hourly run never just misses it.
_FEW = 300


def today() -> date:
    return timezone.now().astimezone(timezone.get_default_timezone()).date()


def outdate_highlights(recommender_id: int) -> None:
    """For a run that has changed the totals, while it holds the progress row."""
    known = _stored(recommender_id)
    if not known.get("outdated"):
        progress_rows(recommender_id).update(highlights=known | {"outdated": True})


def refresh_highlights(recommender_id: int) -> None:
    """Works on a new day, and at most hourly after the totals change.

    A few products are ranked in milliseconds, so a new shop need not wait for the hour.
    """
    known, day = _stored(recommender_id), today()
    new_day = known.get("day") != day.isoformat()
    may_repeat = clock.now() - known.get("at", 0) > _PAUSE or known.get("products", 0) < _FEW
    if new_day or (known.get("outdated") and may_repeat):
        highlights = {"day": day.isoformat(), "at": clock.now(), **_rankings(recommender_id, day)}
        progress_rows(recommender_id).update(highlights=highlights)


def _stored(recommender_id: int) -> dict[str, Any]:
    return dict(progress_rows(recommender_id).values_list("highlights", flat=True).get())


def _rankings(recommender_id: int, day: date) -> dict[str, Any]:
    this_week = Q(day__gt=day - timedelta(DAYS))
    sums = (
        DailyItem.objects.filter(recommender=recommender_id, day__gt=day - timedelta(2 * DAYS))
        .values_list("item")
        .annotate(
            own_clicks=Sum("clicks", filter=this_week, default=0),
            own_impressions=Sum("impressions", filter=this_week, default=0),
            times_shown=Sum("shown", filter=this_week, default=0),
            now=Sum("clicked", filter=this_week, default=0),
            before=Sum("clicked", filter=~this_week, default=0),
        )
    )
    rows = [(item, *map(int, numbers)) for item, *numbers in database.fetch(sums)]
    anchors = [(item, clicks, seen) for item, clicks, seen, *_ in rows if clicks or seen]
    # Today is not over, and traffic varies: a product moves only if its share of the clicks does.
    scale = sum(row[4] for row in rows) / max(sum(row[5] for row in rows), 1) or 1
    moves = [(item, now, round(before * scale)) for item, *_, now, before in rows]

    def gain(move: tuple[str, int, int]) -> int:
        return move[1] - move[2]

    return {
        "products": len(rows),
        "anchors": nlargest(_LENGTH, anchors, key=lambda anchor: anchor[1:]),
        "risers": [move for move in nlargest(_LENGTH, moves, key=gain) if gain(move) > 0],
        "fallers": [move for move in nsmallest(_LENGTH, moves, key=gain) if gain(move) < 0],
        "shown": sum(row[3] > 0 for row in rows),
    }
