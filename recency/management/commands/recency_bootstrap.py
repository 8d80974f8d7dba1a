from argparse import ArgumentParser
from typing import Any

from django.core.management import CommandError

from recency.files.scores import read_scores
from recency.jobs.nightly.bootstrap import bootstrap
from recency.jobs.transfer.matching import Matcher
from recency.management.base import (
    RecencyCommand,
    add_key_arguments,
    add_table_arguments,
    table_options,
)

_FILE_OPTIONS = ("distances", "decimal", "column", "encoding", "key_field", "numeric_keys")


class Command(RecencyCommand):
    help = "Fits the ALS baseline on the log, or takes another recommender's lists."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("--from", dest="file", metavar="FILE", help="anchor,item,score rows.")
        parser.add_argument(
            "--distances", action="store_true", help="In the file, a lower score is better."
        )
        add_table_arguments(parser)
        add_key_arguments(parser)

    def handle(self, *args: Any, **options: Any) -> None:
        scores, distances = None, options["distances"]
        if options["file"]:
            matcher = Matcher(options["key_field"], options["numeric_keys"])
            read, notes = read_scores(
                options["file"], distances=distances, **table_options(options)
            )
            scores = matcher.translate_scores(read, min if distances else max)
            self.note(*notes, *matcher.notes())
        elif any(options[name] for name in _FILE_OPTIONS):
            raise CommandError("These options describe a file: give it with --from.")
        with self.progress("Fitting") as on_progress:
            refit = bootstrap(
                recommender=options["recommender"],
                scores=scores,
                distances=distances,
                on_progress=on_progress,
            )
        self.stdout.write(f"The baseline has {refit.lists_changed:,} lists. {refit.note}".strip())
