import numpy as np
import pytest
from django.db import connection
from hypothesis import given
from hypothesis import strategies as st

import recency
from recency.core import clock
from recency.models import Event, Progress
from recency.reports.health import health_of
from recency.storage import database
from recency.storage.cursor import Cursor, missing
from tests.making import log


@given(st.lists(st.sampled_from([1, 2, 3, 3, 3, 7])), st.integers(0, 4), st.sampled_from([1, 2, 3]))
def test_the_gaps_are_the_ids_that_were_not_seen(steps, tail, increment):
    seen = np.cumsum(np.array(steps, np.int64))
    last = sum(steps) + tail
    fields = Cursor(last, missing(1, last, seen, 0, increment)).fields()
    ids = np.arange(1, last + 3)
    assert ids[Cursor.from_fields(**fields).applied(ids, ids)].tolist() == seen.tolist()


def test_only_ids_that_the_server_skipped_are_given_up_early():
    gaps = missing(1, 30, np.array([0, 3, 6, 9, 15, 18, 20]), 0, 3)
    assert [(gap.first, gap.last, gap.has_expired(clock.DAY)) for gap in gaps] == [
        (1, 8, True),
        (10, 14, False),
        (16, 17, True),
        (19, 19, True),
        (21, 30, False),
    ]


@pytest.mark.skipif(connection.vendor != "mysql", reason="needs DATABASE_URL to name MariaDB")
def test_ids_that_count_in_threes(recommender, django_assert_max_num_queries, request):
    database.query("SET SESSION auto_increment_increment = 3", [])
    request.addfinalizer(lambda: database.query("SET SESSION auto_increment_increment = 1", []))
    for _ in range(3):
        log((n, "v", "A", "view", "") for n in range(1000))
        assert recency.run().events_applied == 1000
    assert len(Progress.objects.get().gaps) < 8
    with django_assert_max_num_queries(40):  # The run's and the ledger's, and none for each gap.
        assert recency.run().events_applied == 0

    # Another node of the cluster commits one of its own ids.
    between = Event.objects.order_by("pk")[1500].pk + 1
    Event.objects.create(pk=between, recommender=recommender, at=0, kind=1, item="B")
    assert health_of(recommender.pk).events_waiting == 1
    assert [recency.run().events_applied for _ in range(2)] == [1, 0]
