"""``python -m benchmarks [NAME ...]``: see docs/figures.md."""

import os
import signal
import subprocess
import sys
from argparse import ArgumentParser
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path
from tempfile import TemporaryDirectory
from urllib.parse import urlsplit

import psycopg

from tests.processes import RedisServer

BOTH = ("sqlite", "postgresql")
BENCHMARKS = {
    "runs": BOTH,
    "scale": BOTH,
    "importing": BOTH,
    "pages": BOTH,
    "beacon": BOTH,
    "workers": ("postgresql",),
    "admin": ("postgresql",),
    "ledger": ("postgresql",),
    "customers": ("postgresql",),
    "listing": ("postgresql",),
    "arms": ("sqlite",),
    "words": ("sqlite",),
    "small_shops": ("sqlite",),
    "nightly": ("postgresql",),
    "neighbours": (),
    "visits": (),
    "fitting": (),
    "bought_together": (),
    "variants": (),
    "shop": (),
    "ab": (),
}


@contextmanager
def scratch_database(vendor: str, folder: str, server: str) -> Iterator[str]:
    if vendor == "sqlite":
        yield f"sqlite:///{folder}/benchmark.sqlite3"
        return
    name = f"recency_benchmark_{os.getpid()}"
    with psycopg.connect(server, autocommit=True) as connection:
        connection.execute(f"CREATE DATABASE {name}")
        try:
            yield urlsplit(server)._replace(path=f"/{name}").geturl()
        finally:
            connection.execute(f"DROP DATABASE {name} WITH (FORCE)")


def manage(command: list[str], env: dict[str, str]) -> None:
    """If interrupted, waits while the command stops the servers that it started."""
    arguments = [sys.executable, "manage.py", *command, "-v0"]
    process = subprocess.Popen(arguments, env=env, start_new_session=True)
    try:
        if process.wait():
            raise subprocess.CalledProcessError(process.returncode, arguments)
    finally:
        process.send_signal(signal.SIGINT)
        process.wait()


def on_database(name: str, vendor: str, server: str) -> None:
    with TemporaryDirectory() as folder, scratch_database(vendor, folder, server) as url:
        redis = RedisServer(Path(folder))
        redis.start()
        env = os.environ | {
            "DJANGO_SETTINGS_MODULE": "tests.settings" if name == "arms" else "benchmarks.settings",
            "DEMO": "false",
            "SECRET_KEY": "for benchmarks only",
            "DATABASE_URL": url,
            "REDIS_URL": redis.url,
        }
        try:
            script = f"from benchmarks.{name} import measure; measure()"
            for command in (["migrate", "--run-syncdb"], ["shell", "--command", script]):
                manage(command, env)
        finally:
            redis.stop()


parser = ArgumentParser(prog="python -m benchmarks")
parser.add_argument("names", nargs="*", metavar="NAME", help=f"Of {', '.join(BENCHMARKS)}.")
parser.add_argument("--quick", action="store_true", help="A small size, for everyday work.")
parser.add_argument("--only", choices=BOTH, help="One database.")
parser.add_argument(
    "--postgresql",
    default="postgres://postgres@127.0.0.1/postgres",
    metavar="URL",
    help="A server on which to make a scratch database.",
)
options = parser.parse_args()
if unknown := set(options.names) - BENCHMARKS.keys():
    parser.error(f"no benchmark named {', '.join(unknown)}")
if options.quick:
    os.environ["QUICK"] = "1"
for number in (signal.SIGINT, signal.SIGTERM):
    signal.signal(number, signal.default_int_handler)
for name in options.names or BENCHMARKS:
    if not BENCHMARKS[name]:
        print(f"\n== {name}", flush=True)
        import_module(f"benchmarks.{name}").measure()
    for vendor in BENCHMARKS[name]:
        if options.only in (None, vendor):
            print(f"\n== {name}, on {vendor}", flush=True)
            on_database(name, vendor, options.postgresql)
