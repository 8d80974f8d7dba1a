"""``migrate recency zero`` in a shop that has traded, and the ways back that keep its rows."""

import pytest
from django.core.management import call_command
from django.db import connection

from recency.models import Event
from tests.releases.stored import upgrade
from tests.releases.test_v3 import ROWS


def migrate(*arguments):
    call_command("migrate", "recency", *arguments, verbosity=0)


@pytest.mark.slow
def test_only_the_way_to_zero_takes_the_rows_and_it_leaves_no_table(transactional_db):
    upgrade(ROWS, "0019_imported_returns")
    events = Event.objects.count()
    try:
        migrate("zero", "--fake")
        migrate("--fake")
        migrate("0026")
        assert Event.objects.count() == events > 0
        migrate()
        migrate("zero")
        assert [name for name in connection.introspection.table_names() if "recency" in name] == []
    finally:
        migrate()
