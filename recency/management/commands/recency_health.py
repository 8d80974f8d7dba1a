import json
from typing import Any

from django.core.management import CommandError

from recency.management.base import RecencyCommand
from recency.models import Recommender
from recency.reports.health import health_of


class Command(RecencyCommand):
    help = "Prints the loop's health as JSON, and fails if something needs attention."

    def handle(self, *args: Any, **options: Any) -> None:
        health = health_of(Recommender.objects.named(options["recommender"]).pk)
        self.stdout.write(json.dumps(health.to_json(), indent=2))
        if not health.ok:
            raise CommandError(" ".join(problem.message for problem in health.problems))
