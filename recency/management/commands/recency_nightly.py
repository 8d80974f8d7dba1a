from typing import Any

from recency.jobs.nightly.nightly import nightly
from recency.management.base import RecencyCommand


class Command(RecencyCommand):
    help = "Refits the baseline, mends damaged lists and removes old events: once a day, from cron."

    def handle(self, *args: Any, **options: Any) -> None:
        self.stdout.write("\n".join(nightly(recommender=options["recommender"])))
