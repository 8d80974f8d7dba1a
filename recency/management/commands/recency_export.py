import csv
import io
import sys
from argparse import ArgumentParser
from datetime import date
from typing import Any

from django.core.management import CommandError

from recency.jobs.setups.writing import setup_text
from recency.jobs.transfer.exporting import event_rows, list_rows
from recency.management.base import RecencyCommand
from recency.models import Recommender
from recency.orders.revenue import update_revenue
from recency.reports.export import report_rows, sales_rows
from recency.storage.database import chunks


class Command(RecencyCommand):
    help = (
        "Writes the lists, the event log, the shelves' report or all sales, as UTF-8 CSV; "
        "or the setup, as JSON for recency_configure --from."
    )

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("what", choices=["lists", "events", "report", "sales", "setup"])
        for name in ("first", "last"):
            parser.add_argument(
                f"--{name}",
                type=date.fromisoformat,
                metavar="YYYY-MM-DD",
                help=f"The {name} day of the report or the sales.",
            )

    def handle(self, *args: Any, **options: Any) -> None:
        recommender = Recommender.objects.named(options["recommender"])
        first, last = options["first"], options["last"]
        if first and last and first > last:
            raise CommandError("--first is after --last.")
        if not options.get("stdout") and isinstance(sys.stdout, io.TextIOWrapper):
            sys.stdout.reconfigure(encoding="utf-8", newline="")
        if options["what"] == "report":
            rows = report_rows(recommender, first, last)
        elif options["what"] == "sales":
            update_revenue(recommender.pk)
            rows = sales_rows(recommender, first, last)
        elif first or last:
            raise CommandError("--first and --last are for the report and the sales only.")
        elif options["what"] == "setup":
            self.stdout.write(setup_text(recommender))
            return
        else:
            rows = (list_rows if options["what"] == "lists" else event_rows)(recommender)
        for some in chunks(rows, 10_000):
            text = _as_csv(some, csv.QUOTE_MINIMAL)
            if "\r" in text:  # Older Pythons leave it unquoted, where it would end the row.
                text = _as_csv(some, csv.QUOTE_ALL)
            self.stdout.write(text, ending="")
        self.stdout.flush()


def _as_csv(rows: list[tuple[object, ...]], quoting: Any) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n", quoting=quoting).writerows(rows)
    return text.getvalue()
