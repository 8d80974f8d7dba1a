"""Which lists each run has changed, so that a web process can go on using the others.

A note leads from one stamp to the next. Whatever else changes the stamp leaves no note, which
breaks the chain: a process then knows nothing of what has changed, and drops all that it keeps.
"""

from collections.abc import Collection

from recency.models import ChangeNote, Progress
from recency.models.progress import new_stamp
from recency.storage import database
from recency.storage.commits import progress_rows

_MOST_ANCHORS = 10_000
"""A run that changes more lists has probably changed most of those that are worth keeping."""

_NOTES = 120
"""At a run a minute, a process may be idle for two hours and still keep its lists."""


def outdate_lists(recommender_id: int, anchors: Collection[str]) -> None:
    """Outdates the trends and these anchors' lists. Needs the transaction that changes them."""
    if len(anchors) > _MOST_ANCHORS:
        Progress.objects.touch(recommender_id)
        return
    row, stamp = progress_rows(recommender_id), new_stamp()
    before = row.select_for_update().values_list("stamp", flat=True).get()
    row.update(stamp=stamp)
    notes = ChangeNote.objects.filter(recommender=recommender_id)
    notes.create(
        recommender_id=recommender_id,
        old_stamp=before,
        new_stamp=stamp,
        anchors="\0".join(anchors).encode(),
    )
    if old := list(notes.order_by("-pk").values_list("pk", flat=True)[_NOTES:]):
        database.delete_ids(ChangeNote, old)


def changed_between(recommender_id: int, start: str, end: str) -> set[str] | None:
    """The anchors whose lists differ between two stamps, or None if any may."""
    table = database.table(ChangeNote)
    rows = database.query(
        f"SELECT old_stamp, new_stamp, anchors FROM {table} WHERE recommender_id = %s "
        f"AND id >= (SELECT MIN(id) FROM {table} WHERE recommender_id = %s AND old_stamp = %s)",
        [recommender_id, recommender_id, start],
    )
    notes, changed = {row[0]: row[1:] for row in rows}, set[str]()
    while start != end:
        if start not in notes:
            return None
        start, anchors = notes.pop(start)
        changed.update(bytes(anchors).decode().split("\0"))
    return changed
