"""What ``recency_evaluate`` and ``recency_tune`` share."""

import re
from argparse import ArgumentParser
from collections.abc import Sequence
from typing import Any

from recency.core.clock import DAY, HOUR, MINUTE
from recency.core.errors import RecencyError
from recency.core.evaluation.replay import Replay
from recency.jobs.replaying import replay_of_file, replay_of_log
from recency.management.base import RecencyCommand, add_event_arguments, event_options
from recency.models import Recommender

_UNITS = {"m": MINUTE, "h": HOUR, "d": DAY}


def _interval(text: str) -> int:
    if not (match := re.fullmatch(r"([1-9]\d{0,3})([mhd])", text)):
        raise RecencyError(f"{text!r} is no interval such as 30m, 1h or 1d.")
    return int(match[1]) * _UNITS[match[2]]


class ReplayCommand(RecencyCommand):
    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("file", nargs="?", metavar="FILE", help="Instead of the stored log.")
        parser.add_argument("--interval", default="1h", help="Between runs: 30m, 1h, 1d.")
        parser.add_argument("--json", action="store_true", help="Print JSON.")
        add_event_arguments(parser)

    def replay(self, recommender: Recommender, options: dict[str, Any]) -> Replay:
        length = _interval(options["interval"])
        if not options["file"]:
            return replay_of_log(recommender.pk, length)
        replay, notes = replay_of_file(
            options["file"], length, options.get("holdout"), **event_options(options)
        )
        self.note(*notes)
        return replay

    def table(self, rows: Sequence[Sequence[str]]) -> None:
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        for row in rows:
            self.stdout.write("  ".join(map(str.ljust, row, widths)).rstrip())


def with_interval(figures: dict[str, Any], name: str, style: str = ".3f") -> str:
    low, high = figures[f"{name}_interval"]
    return f"{figures[name]:{style}} ({low:{style}} to {high:{style}})"
