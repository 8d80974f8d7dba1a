from argparse import ArgumentParser
from datetime import datetime
from typing import Any

from django.core.management import CommandError
from django.utils.timezone import get_default_timezone
from tqdm import tqdm

from recency.jobs.transfer.importing import import_events
from recency.jobs.transfer.undoing import undo_import
from recency.management.base import (
    RecencyCommand,
    add_event_arguments,
    add_key_arguments,
    event_options,
)
from recency.models import Recommender
from recency.models.imports import Import


class Command(RecencyCommand):
    help = "Loads events from files: a shop's export, or timestamp, visitor, item and kind."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("files", nargs="*", metavar="FILE", help="Or - for standard input.")
        parser.add_argument("--list", action="store_true", help="Show the imports and their ids.")
        parser.add_argument("--undo", type=int, metavar="ID", help="Take an import out again.")
        parser.add_argument("--dry-run", action="store_true", help="Report, and store nothing.")
        parser.add_argument(
            "--include-expired",
            action="store_true",
            help="Also load events from days that retention has removed.",
        )
        parser.add_argument("--currency", metavar="CODE", help="Of amounts that name none, or $.")
        add_event_arguments(parser)
        add_key_arguments(parser)

    def handle(self, *args: Any, **options: Any) -> None:
        undo = options["undo"]
        if bool(options["files"]) + options["list"] + (undo is not None) != 1:
            raise CommandError("Give either files to import, or --list, or --undo ID.")
        if options["list"]:
            self._list(Recommender.objects.named(options["recommender"]))
        elif undo is None:
            self._import(options)
        elif options["dry_run"]:
            raise CommandError("--undo has no dry run. --list shows what each import holds.")
        else:
            self.stdout.write(f"Import {undo} is undone: {undo_import(undo):,} events are gone.")

    def _list(self, recommender: Recommender) -> None:
        imports = Import.objects.standing(recommender.pk)
        for one in reversed(imports):
            self.stdout.write(
                f"{one.pk}  {_local(one.started_at):%Y-%m-%d %H:%M}  {one.get_status_display()}: "
                f"{one.name}, {one.events or 0:,} events"
            )
        if not imports:
            self.stdout.write("There is no import that can be undone.")

    def _import(self, options: dict[str, Any]) -> None:
        with tqdm(desc="Reading", unit=" events", disable=None, leave=False) as bar:
            report = import_events(
                *options["files"],
                recommender=options["recommender"],
                dry_run=options["dry_run"],
                on_read=bar.update,
                key_field=options["key_field"],
                numeric_keys=options["numeric_keys"],
                include_expired=options["include_expired"],
                currency=options["currency"],
                **event_options(options),
            )
        verb = "Would import" if options["dry_run"] else "Imported"
        self.stdout.write(
            f"{verb} {report.imported:,} events; {report.duplicates:,} were known already, "
            f"and {report.skipped:,} lines were skipped."
        )
        if report.id:
            self.stdout.write(
                f"This is import {report.id}, and --undo {report.id} takes it out again."
            )
        if report.first and report.last:
            kinds = ", ".join(f"{kind} {count:,}" for kind, count in report.kinds.items())
            first, last = _local(report.first).date(), _local(report.last).date()
            self.stdout.write(f"The events are from {first} to {last}: {kinds}.")
        for note in report.notes:
            self.stdout.write(note)


def _local(moment: datetime) -> datetime:
    return moment.astimezone(get_default_timezone()) if moment.tzinfo else moment
