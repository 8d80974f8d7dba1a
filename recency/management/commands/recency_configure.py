import json
from argparse import ArgumentParser
from dataclasses import asdict
from typing import Any

from recency.jobs.configuring import idle_fields, set_tuning
from recency.management.base import RecencyCommand, assignment


class Command(RecencyCommand):
    help = "Sets the tuning, with the admin's validation, and prints it as JSON."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("values", nargs="*", type=assignment, metavar="name=value")

    def handle(self, *args: Any, **options: Any) -> None:
        values = dict(options["values"])
        recommender = set_tuning(options["recommender"], values)
        tuning = recommender.tuning
        self.stdout.write(json.dumps({"preset": recommender.preset, **asdict(tuning)}, indent=2))
        for name in sorted(idle_fields(tuning) & values.keys()):
            self.note(
                f"{name} is saved, but has no effect while alpha_rule is {tuning.alpha_rule}."
            )
