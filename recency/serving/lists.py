"""``get_list``: an anchor's list, for Python code."""

from recency.core.values import Entries
from recency.models.recommender import DEFAULT
from recency.serving.catalogue import key_of
from recency.serving.snapshots import snapshot_of
from recency.storage.lists import read_lists


def get_list(anchor: str, *, recommender: str = DEFAULT) -> Entries:
    """An anchor's ``(item, probability)`` pairs, best first, before rules and visibility apply."""
    snapshot, key = snapshot_of(recommender), key_of(str(anchor))
    return snapshot.ranker.list_of(key, read_lists(snapshot.recommender_id, [key])[1][key])
