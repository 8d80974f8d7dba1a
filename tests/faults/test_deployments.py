"""The whole tour beside a stale replica, in a database of our own, and behind PgBouncer."""

import os
import shutil
import subprocess
from urllib.parse import urlsplit

import pytest
from django.db import connection

from tests.orders.making import hook_with_a_cursor, read, together
from tests.processes import free_port, listening, python, wait_for, without_our_settings
from tests.shop.models import OrderLine

PGBOUNCER = """
[databases]
{NAME} = host={HOST} port={port} user={USER}
[pgbouncer]
listen_addr = 127.0.0.1
listen_port = {own_port}
unix_socket_dir =
auth_type = any
pool_mode = transaction
; As if each transaction got another connection to the server.
server_reset_query = DISCARD ALL
server_reset_query_always = 1
"""


def tour(folder, **env):
    env = without_our_settings(DJANGO_SETTINGS_MODULE="tests.settings", **env)
    return python("-m", "tests.faults.tour", folder, env=env)


@pytest.mark.parametrize("router", ["Replica", "OwnDatabase"])
def test_with_a_router(tmp_path, router):
    first, second = (f"sqlite:///{tmp_path}/{name}.sqlite3" for name in ("first", "second"))
    said = tour(tmp_path, ROUTER=router, DATABASE_URL=first, SECOND_DATABASE_URL=second)
    assert "All went well" in said


@pytest.fixture
def pgbouncer(transactional_db, tmp_path):
    """The address of the test database, through a PgBouncer of the test's own."""
    program = shutil.which("pgbouncer", path=f"{os.environ['PATH']}:/usr/sbin")
    if connection.vendor != "postgresql" or not program:
        pytest.skip("needs pgbouncer, and DATABASE_URL to name PostgreSQL")
    settings, port = connection.settings_dict, free_port()
    file = tmp_path / "pgbouncer.ini"
    file.write_text(PGBOUNCER.format(**settings, port=settings["PORT"] or 5432, own_port=port))
    user = ["--user=nobody"] if os.geteuid() == 0 else []  # It refuses to run as root.
    with subprocess.Popen([program, "--quiet", *user, file]) as process:
        try:
            wait_for(lambda: listening(port), 20)
            address = f"{settings['USER']}@127.0.0.1:{port}"
            url = urlsplit(os.environ["DATABASE_URL"])
            yield url._replace(netloc=address, path=f"/{settings['NAME']}").geturl()
        finally:
            process.kill()


def test_behind_pgbouncers_transaction_pooling(pgbouncer, tmp_path):
    assert "All went well" in tour(tmp_path, DATABASE_URL=pgbouncer)


def test_a_hook_keeps_its_cursor_behind_pgbouncer(pgbouncer, products, settings, monkeypatch):
    OrderLine.objects.bulk_create(OrderLine(order=n, product_id=1) for n in range(40))
    settings.RECENCY_ORDERS = hook_with_a_cursor
    monkeypatch.setattr("recency.orders.shop._AT_ONCE", 7)
    with monkeypatch.context() as patch:
        patch.setitem(connection.settings_dict, "PORT", urlsplit(pgbouncer).port)
        [sales] = together(read)  # A new thread makes a new connection.
    assert sales.orders == 40
