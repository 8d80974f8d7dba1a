import csv
import io
import sys
from argparse import ArgumentParser
from typing import Any

from recency.jobs.transfer.exporting import event_rows
from recency.jobs.transfer.list_export import list_rows
from recency.management.base import RecencyCommand
from recency.models import Recommender
from recency.storage.database import chunks


class Command(RecencyCommand):
    help = "Writes the lists or the event log to standard output, as UTF-8 CSV."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("what", choices=["lists", "events"])

    def handle(self, *args: Any, **options: Any) -> None:
        recommender = Recommender.objects.named(options["recommender"])
        if not options.get("stdout") and isinstance(sys.stdout, io.TextIOWrapper):
            sys.stdout.reconfigure(encoding="utf-8", newline="")
        rows = list_rows if options["what"] == "lists" else event_rows
        for some in chunks(rows(recommender), 10_000):
            text = _as_csv(some, csv.QUOTE_MINIMAL)
            if "\r" in text:  # Older Pythons leave it unquoted, where it would end the row.
                text = _as_csv(some, csv.QUOTE_ALL)
            self.stdout.write(text, ending="")
        self.stdout.flush()


def _as_csv(rows: list[tuple[object, ...]], quoting: Any) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n", quoting=quoting).writerows(rows)
    return text.getvalue()
