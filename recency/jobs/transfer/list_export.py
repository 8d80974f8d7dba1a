"""The rows of the lists export. It imports again, and holds no spreadsheet formula."""

from collections.abc import Iterator

from recency.files.keys import escape_key
from recency.models import AnchorList, BaselineList, NightlyList, Recommender
from recency.storage import database
from recency.storage.lists import ANCHORS_A_QUERY, read_lists, stored_anchors
from recency.storage.ranker import StoredRanker


def list_rows(recommender: Recommender) -> Iterator[tuple[object, ...]]:
    yield "anchor", "item", "rank", "probability"
    ranker = StoredRanker(recommender.pk, recommender.tuning)
    everything = stored_anchors(recommender.pk, AnchorList, BaselineList, NightlyList)
    for anchors in database.chunks(everything, ANCHORS_A_QUERY):
        for anchor, stored in read_lists(recommender.pk, anchors)[1].items():
            for rank, (item, probability) in enumerate(ranker.list_of(anchor, stored), 1):
                yield escape_key(anchor), escape_key(item), rank, probability
