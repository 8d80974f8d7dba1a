"""``recency_import`` against the database's own bulk load of the same file."""

import csv
import subprocess
import sys
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from time import perf_counter, sleep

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


def importing(file: Path) -> subprocess.Popen:
    command = [sys.executable, "manage.py", "shell", "-v0", "-c", _IMPORT.format(str(file))]
    return subprocess.Popen(command, stdout=subprocess.PIPE)


def slowest_write(file: Path) -> float:
    """Of a shop that stores twenty events a second while another process imports."""
    record = partial(Event.objects.create, recommender_id=1, at=clock.now(), kind=1, item="a")
    with importing(file) as process:
        times = []
        while process.poll() is None:
            start = perf_counter()
            record()
            times.append(perf_counter() - start)
            sleep(0.05)
    return max(times)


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
        truncate(Event)
        print(f"the slowest write beside an import: {slowest_write(file):.2f} s")
        for count in sized((CLICKS, 4 * CLICKS), (CLICKS,)):
            truncate(Event)
            write(file, count)
            peak = int(importing(file).communicate()[0])
            print(f"peak memory for {count:,} events: {peak} MB")
