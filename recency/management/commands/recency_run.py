from argparse import ArgumentParser
from typing import Any

from recency.jobs.queue.waiting import take_up_waiting_jobs
from recency.jobs.run.rebuild import rebuild
from recency.jobs.run.run import run, turn_to_run
from recency.management.base import RecencyCommand


class Command(RecencyCommand):
    help = "Applies the new events to the lists, in this process."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument(
            "--rebuild",
            action="store_true",
            help="Instead, forget what was learned and learn the applied events again.",
        )

    def handle(self, *args: Any, **options: Any) -> None:
        self.note(*take_up_waiting_jobs(options["recommender"]))
        with turn_to_run(options["recommender"]) as free:
            if free or options["rebuild"]:
                self._run(options)
            else:
                self.stdout.write(
                    "Another run is under way. The next one will take the new events."
                )

    def _run(self, options: dict[str, Any]) -> None:
        job = rebuild if options["rebuild"] else run
        with self.progress("Running") as on_progress:
            record = job(recommender=options["recommender"], on_progress=on_progress)
        self.stdout.write(
            f"Applied {record.events_applied:,} events ({record.clicks:,} links between products); "
            f"{record.lists_changed:,} lists changed."
        )
        self.note(record.note)
