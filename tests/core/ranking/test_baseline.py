import numpy as np
import pytest

from recency.core.lists.packing import PackedList, pack, unpack
from recency.core.log.events import Keys
from recency.core.ranking import baseline
from tests.core.making import events_of
from tests.making import browsing


def test_purchases_weigh_more_than_carts_and_carts_than_views():
    keys = Keys("ABC")
    kinds = [("A", "view")] * 9 + [("B", "view"), ("B", "cart"), ("C", "cart"), ("C", "purchase")]
    events = events_of([(0, "v", item, kind, "") for item, kind in kinds], keys)
    assert baseline.user_items_of(events, 3).toarray().tolist() == [[1, 2, 4]]


def test_approximate_neighbours_agree_with_exact_ones(monkeypatch):
    pytest.importorskip("faiss")
    keys = Keys()
    events = events_of(browsing(1500, products=200), keys)
    user_items = baseline.user_items_of(events, len(keys.names))
    exact = baseline.fit_baseline(user_items)
    monkeypatch.setattr(baseline, "APPROXIMATE_ABOVE", 0)
    monkeypatch.setattr(baseline, "exact_neighbours", None)
    assert np.mean(baseline.fit_baseline(user_items).items[:, 0] == exact.items[:, 0]) > 0.95


def test_the_stored_format_is_fixed():
    packed = PackedList.of([("é", 0.75), ("b", 0.25)])._replace(
        clicked_at=1, evidence=2, surprise=0.5
    )
    data = bytes.fromhex(
        "e7746acd0100020001000000000000000000000000000040000000000000e03f"
        "000000000000e83f000000000000d03fc3a90062"
    )
    assert pack(packed) == data
    assert unpack(data).entries == [("é", 0.75), ("b", 0.25)]
