import io
import json
import sys
from argparse import ArgumentParser
from dataclasses import asdict
from pathlib import Path
from typing import Any

from django.core.management import CommandError

from recency.core.errors import RecencyError
from recency.jobs.configuring import idle_fields, set_tuning
from recency.jobs.setups.loading import SetupLoader
from recency.jobs.setups.reading import read_setup
from recency.management.base import RecencyCommand, assignment


class Command(RecencyCommand):
    help = (
        "Sets the tuning, with the admin's validation, and prints it as JSON. "
        "Or loads the tuning, placements and rules that recency_export setup wrote."
    )

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("values", nargs="*", type=assignment, metavar="name=value")
        parser.add_argument(
            "--from", dest="file", metavar="FILE", help="The setup to load; - for standard input."
        )
        parser.add_argument(
            "--dry-run", action="store_true", help="With --from: only say what would change."
        )
        parser.add_argument(
            "--delete-other-rules",
            action="store_true",
            help="With --from: delete the rules that the file does not have.",
        )

    def handle(self, *args: Any, **options: Any) -> None:
        if options["file"] is not None and options["values"]:
            raise CommandError("Give either --from or name=value.")
        if options["file"] is not None:
            self._load(options)
        elif options["dry_run"] or options["delete_other_rules"]:
            raise CommandError("--dry-run and --delete-other-rules go with --from.")
        else:
            self._set(options["recommender"], dict(options["values"]))

    def _set(self, name: str, values: dict[str, str]) -> None:
        recommender = set_tuning(name, values)
        tuning = recommender.tuning
        shown = {"preset": recommender.preset, **asdict(tuning)}
        if "currency" in values:
            shown["currency"] = recommender.currency
        self.stdout.write(json.dumps(shown, indent=2))
        for idle in sorted(idle_fields(tuning) & values.keys()):
            self.note(
                f"{idle} is saved, but has no effect while alpha_rule is {tuning.alpha_rule}."
            )
        if "alpha_rule" in values and not tuning.adaptive:
            self.note("The personal blend is off while alpha_rule is not evidence.")

    def _load(self, options: dict[str, Any]) -> None:
        file = options["file"]
        try:
            content = sys.stdin.buffer.read() if file == "-" else Path(file).read_bytes()
        except OSError as error:
            raise CommandError(f"{file} cannot be read: {error.strerror}.") from None
        try:
            setup = read_setup(content)
            loader = SetupLoader(setup, delete_other_rules=options["delete_other_rules"])
            loader.load(options["recommender"], dry_run=options["dry_run"])
        except RecencyError as error:
            raise CommandError(f"{error} Nothing was changed.") from None
        if isinstance(sys.stdout, io.TextIOWrapper):  # No product's name may fail a finished load.
            sys.stdout.reconfigure(errors="backslashreplace")
        for change in loader.changes:
            self.stdout.write(change)
        self.note(*loader.warnings)
        if not loader.changes:
            self.stdout.write("Nothing to change.")
        elif options["dry_run"]:
            self.stdout.write("This was a dry run, and nothing was saved.")
        else:
            self.stdout.write(f"Changes saved: {len(loader.changes)}.")
