"""Imports and exports behind a router, and behind a connection pooler."""

import os
import shutil
import socket
import subprocess
import tempfile
import time
from pathlib import Path

import pytest
from django.db import connection

from tests.files.test_exports import EXPORTS
from tests.making import log
from tests.processes import environment, kill, python, without_our_settings

pytestmark = pytest.mark.slow

SETTINGS = """
from tests.settings import *

DATABASES["default"]["NAME"] = "{folder}/default"
DATABASES["other"] = DATABASES["default"] | {{"NAME": "{folder}/other"}}
DATABASE_ROUTERS = ["routed.Router"]

class Router:
    def db_for_read(self, model, **hints):
        return "other" if model._meta.app_label == "recency" else None

    def db_for_write(self, model, **hints):
        return {written!r} if model._meta.app_label == "recency" else None

    def allow_migrate(self, db, app_label, **hints):
        return db in ("other", {written!r}) if app_label == "recency" else db == "default"
"""
SCRIPT = """
import sys, django
django.setup()
from django.core.management import call_command
from recency.models import Recommender
for name in ("default", "other"):
    call_command("migrate", database=name, run_syncdb=True, verbosity=0)
Recommender.objects.create(name="new")
for options in (["--dry-run"], [], []):
    call_command("recency_import", sys.argv[1], "--recommender=new", *options)
for what in ("events", "report"):
    call_command("recency_export", what, "--recommender=new")
"""


@pytest.mark.parametrize("written", ["default", "other"], ids=["stale replica", "own database"])
def test_behind_a_router(tmp_path, written):
    (tmp_path / "routed.py").write_text(SETTINGS.format(folder=tmp_path, written=written))
    path = os.pathsep.join([str(tmp_path), *filter(None, [os.environ.get("PYTHONPATH")])])
    env = without_our_settings(DJANGO_SETTINGS_MODULE="routed", PYTHONPATH=path)
    said = python("-c", SCRIPT, EXPORTS / "wide-order.csv", env=env)
    assert "Would import 3" in said
    assert "Imported 3" in said
    assert "Imported 0 events; 3 were known" in said
    assert said.count(",purchase,") == 3


@pytest.fixture
def pooled(transactional_db):
    """The environment of a process whose every transaction may get another server connection."""
    program = shutil.which("pgbouncer") or shutil.which("/usr/sbin/pgbouncer")
    if connection.vendor != "postgresql" or not program:
        pytest.skip("needs PostgreSQL and pgbouncer")
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    server = connection.settings_dict
    name, user = server["NAME"], server["USER"]
    password = f"password={server['PASSWORD']}" if server["PASSWORD"] else ""
    with tempfile.TemporaryDirectory() as folder:
        (settings := Path(folder) / "pgbouncer.ini").write_text(
            f"[databases]\n{name} = host={server['HOST']} port={server['PORT'] or 5432} "
            f"user={user} {password}\n[pgbouncer]\nlisten_addr = 127.0.0.1\nlisten_port = {port}\n"
            "unix_socket_dir =\nauth_type = any\npool_mode = transaction\n"
            "server_reset_query_always = 1\n"
        )
        as_user = ["--user=nobody"] if os.getuid() == 0 else []
        Path(folder).chmod(0o755)
        process = subprocess.Popen([program, "-q", *as_user, settings], start_new_session=True)
        try:
            for _ in range(100):
                with socket.socket() as client:
                    if not client.connect_ex(("127.0.0.1", port)):
                        break
                time.sleep(0.1)
            yield environment(DATABASE_URL=f"postgres://{user}@127.0.0.1:{port}/{name}")
        finally:
            kill(process)


def test_behind_pgbouncer(pooled):
    log([(n, "v", "A", "view", "") for n in range(200)])
    file = EXPORTS / "wide-order.csv"
    assert "Imported 3" in python("-m", "django", "recency_import", file, env=pooled)
    assert len(python("-m", "django", "recency_export", "events", env=pooled).splitlines()) == 204
