import numpy as np
import pytest

from recency.core.log.events import Keys
from recency.core.ranking.trends import FAST, SALES, Trends
from tests.core.making import events_of

DAY = 86_400


def counted(*runs):
    keys, trends = Keys("ABC"), Trends.empty(3)
    for rows in runs:
        trends.add(events_of([(at, "v", item, kind, "") for at, item, kind in rows], keys))
    return trends.counts


def test_a_count_halves_with_later_events_and_with_time():
    assert counted([(0, "A", "view")] + [(0, "B", "view")] * 700)[FAST, 0] == pytest.approx(0.5)
    assert counted([(0, "A", "purchase")], [(14 * DAY, "B", "view")])[SALES].tolist() == [0.5, 0, 0]


def test_cutting_the_log_into_runs_changes_nothing():
    rows = [(n * 600, "ABC"[n * n % 3], "view" if n % 4 else "purchase") for n in range(900)]
    np.testing.assert_allclose(counted(rows[:7], rows[7:500], rows[500:]), counted(rows))


def test_an_old_log_that_comes_late_pushes_nothing_out():
    counts = counted([(400 * DAY, "A", "view")], [(0, "B", "view")] * 5000)
    assert counts[FAST].tolist() == pytest.approx([1, 0, 0])
