from argparse import ArgumentParser
from typing import Any

from tqdm import tqdm

from recency.jobs.transfer.importing import import_events
from recency.management.base import RecencyCommand, add_event_arguments, event_options


class Command(RecencyCommand):
    help = "Loads events from files: timestamp, visitor, item, kind, and a click's anchor."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("files", nargs="+", metavar="FILE", help="Or - for standard input.")
        parser.add_argument("--dry-run", action="store_true", help="Report, and store nothing.")
        add_event_arguments(parser)

    def handle(self, *args: Any, **options: Any) -> None:
        with tqdm(desc="Reading", unit=" events", disable=None, leave=False) as bar:
            report = import_events(
                *options["files"],
                recommender=options["recommender"],
                dry_run=options["dry_run"],
                on_read=bar.update,
                **event_options(options),
            )
        verb = "Would import" if options["dry_run"] else "Imported"
        self.stdout.write(
            f"{verb} {report.imported:,} events; {report.duplicates:,} were known already, "
            f"and {report.skipped:,} lines were skipped."
        )
        for note in report.notes:
            self.stdout.write(note)
