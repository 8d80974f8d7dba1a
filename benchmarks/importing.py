"""``recency_import`` against the database's own bulk load of the same file."""

import csv
import subprocess
import sys
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

from django.db import connection, transaction

import recency
from benchmarks.timing import in_turns, seconds, show, sized
from benchmarks.workload import CLICKS, EVENT_COLUMNS, Workload, settle, truncate
from recency.core import clock
from recency.models import Event, Recommender

_IMPORT = """
import recency
from benchmarks.timing import peak_megabytes
recency.import_events({!r})
print(peak_megabytes())
"""


def write(file: Path, count: int) -> None:
    load = Workload.of(clicks=count)
    with file.open("w") as ours, file.with_suffix(".raw").open("w") as raw:
        ours.write("timestamp,visitor,item,anchor,kind\n")
        for start in range(0, count, 200_000):
            rows = load.event_rows(slice(start, start + 200_000))
            csv.writer(raw).writerows(rows)
            csv.writer(ours).writerows(
                (clock.to_datetime(at).isoformat(), *keys, "click") for _, _, at, *keys in rows
            )


def bulk_load(file: Path) -> None:
    """Of a file that is already in the table's own form."""
    target = f"recency_event ({', '.join(EVENT_COLUMNS)})"
    with transaction.atomic(), connection.cursor() as cursor, file.open() as text:
        if connection.vendor == "sqlite":
            sql = f"INSERT INTO {target} VALUES (?, ?, ?, ?, ?, ?)"
            connection.connection.executemany(sql, csv.reader(text))
        else:
            with cursor.cursor.copy(f"COPY {target} FROM STDIN (FORMAT CSV)") as copy:
                while block := text.read(2**20):
                    copy.write(block)


def measure() -> None:
    Recommender.objects.named()
    with TemporaryDirectory() as folder:
        file = Path(folder) / "events.csv"
        write(file, CLICKS)

        def into_an_empty_log(load, source: Path) -> float:
            truncate(Event)
            settle()
            return seconds(lambda: load(source))

        raw, ours, again = in_turns(
            partial(into_an_empty_log, bulk_load, file.with_suffix(".raw")),
            partial(into_an_empty_log, recency.import_events, file),
            partial(seconds, partial(recency.import_events, file)),
        )
        show(f"import, {CLICKS / ours:,.0f} events a second", ours, bulk_load=raw)
        show("the same file again", again, bulk_load=raw)
        for count in sized((CLICKS, 4 * CLICKS), (CLICKS,)):
            truncate(Event)
            write(file, count)
            command = [sys.executable, "manage.py", "shell", "-v0", "-c", _IMPORT.format(str(file))]
            print(f"peak memory for {count:,} events: {int(subprocess.check_output(command))} MB")
