"""The rows of the lists export. It imports again, and holds no spreadsheet formula."""

from collections.abc import Iterator

from recency.files.keys import escape_key
from recency.models import AnchorList, BaselineList, Recommender
from recency.storage import database
from recency.storage.lists import read_lists, read_trend, stored_anchors


def list_rows(recommender: Recommender) -> Iterator[tuple[object, ...]]:
    yield "anchor", "item", "rank", "probability"
    trend, tuning = read_trend(recommender.pk), recommender.tuning
    for anchors in database.chunks(stored_anchors(recommender.pk, AnchorList, BaselineList), 2000):
        for stored in read_lists(recommender.pk, anchors):
            anchor = escape_key(stored.anchor)
            for rank, (item, probability) in enumerate(stored.served(trend, tuning), 1):
                yield anchor, escape_key(item), rank, probability
