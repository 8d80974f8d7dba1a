import sqlite3
from functools import partial

import pytest
from django.db import connection

from recency.models import Event
from recency.storage import database

pytestmark = pytest.mark.django_db


def add_events(times):
    columns = ["recommender_id", "at", "kind", "visitor", "item", "anchor"]
    database.insert(Event, columns, [(1, at, 1, "v", f"item {at}", "") for at in times])


@pytest.mark.parametrize("count", [0, 1, 99, 100, 128, 129, 450, 8500])
def test_rows_are_added_in_order_however_many_statements_they_take(count):
    add_events(range(count))
    stored = Event.objects.order_by("pk").values_list("at", "item")
    assert list(stored) == [(at, f"item {at}") for at in range(count)]


@pytest.mark.skipif(connection.vendor != "sqlite", reason="needs SQLite")
def test_rows_are_added_within_an_old_sqlites_limit():
    limit = partial(connection.connection.setlimit, sqlite3.SQLITE_LIMIT_VARIABLE_NUMBER)
    before = limit(999)
    try:
        add_events(range(1000))
    finally:
        limit(before)
    assert Event.objects.count() == 1000


def test_a_value_asked_for_twice_gives_its_row_once():
    add_events([1, 2, 3])
    found = database.select_in(Event, ["item"], "at", [1, *range(3, 2000), 1], recommender_id=1)
    assert sorted(found) == [("item 1",), ("item 3",)]


@pytest.mark.skipif(
    connection.vendor != "postgresql", reason="needs DATABASE_URL to name PostgreSQL"
)
def test_a_table_with_no_statistics_yet_is_not_read_whole():
    def rows_read():
        sql = "SELECT seq_tup_read + idx_tup_fetch FROM pg_stat_xact_user_tables WHERE relname = %s"
        return database.query(sql, [Event._meta.db_table])[0][0]

    add_events(range(20_000))
    before = rows_read()
    found = list(database.select_in(Event, ["id", "item"], "at", range(900), recommender_id=1))
    assert len(found) == rows_read() - before == 900


@pytest.mark.parametrize("count", [3, 300])
def test_json_is_stored_as_json_however_many_rows_come_at_once(recommender, count):
    rows = [(recommender.pk, n, 5, "", "", "", '["é"]' if n % 2 else None) for n in range(count)]
    columns = ["recommender_id", "at", "kind", "visitor", "item", "anchor", "shown"]
    database.insert(Event, columns, rows)
    assert list(Event.objects.order_by("at").values_list("shown", flat=True)[:2]) == [None, ["é"]]
