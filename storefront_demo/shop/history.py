"""Ten weeks of simulated shoppers, the last nine of them with shelves and in an A/B test.

The test ends with them, so that a person who opens the demo sees the usual, personal shelves.
"""

from datetime import datetime, timedelta
from random import Random

from django.utils import timezone

import recency
from recency.models import Event, Experiment, Recommender
from storefront_demo.shop.shoppers import Shelves, Shopper, World

_DAYS = 70
"""Enough for the overview to compare its 30 days with the 30 before."""

_DAYS_WITHOUT_SHELVES = 7
_DAYS_BETWEEN_RUNS = 13
_VISITS_A_DAY = 160
_RETURNING = 0.2
_MICROS_BETWEEN_EVENTS = 10_000_000


def micros(moment: datetime) -> int:
    return round(moment.timestamp() * 1_000_000)


def simulate_history() -> None:
    world, recommender = World(Random(0)), Recommender.objects.named()
    start = timezone.now() - timedelta(days=_DAYS, minutes=30)
    test, shelves = None, None
    earlier: list[Shopper] = []
    for day in range(_DAYS):
        if day == _DAYS_WITHOUT_SHELVES:
            recency.bootstrap()
            baseline = world.lists()  # Before the first run, every list is its baseline.
            test = Experiment.objects.create(
                recommender=recommender,
                name="Learned lists against ALS (simulated shoppers)",
                placement="related",
                # The blend would take a query for each simulated page.
                treatment=Experiment.Shows.LISTS,
                started_at=start + timedelta(day),
                ended_at=start + timedelta(_DAYS),
            )
        if test and (day - _DAYS_WITHOUT_SHELVES) % _DAYS_BETWEEN_RUNS == 0:
            recency.run()
            shelves = Shelves(by_arm=[baseline, world.lists()])
        events: list[Event] = []
        for shopper in _shoppers(world, day, earlier):
            arm = test.arm_of(shopper.id) if test else 0
            at = micros(start + timedelta(day + world.random.random()))
            for index, done in enumerate(shopper.visit(shelves, arm)):
                if test and done.get("placement") == test.placement:
                    done |= {"experiment_id": test.pk, "arm": arm}
                done |= {"at": at + _MICROS_BETWEEN_EVENTS * index, "visitor": shopper.id}
                events.append(Event(recommender_id=recommender.pk, **done))
        Event.objects.bulk_create(events)
        world.shop.next_day()


def _shoppers(world: World, day: int, earlier: list[Shopper]) -> list[Shopper]:
    """The day's shoppers, of whom the new are added to the earlier. Customers return the most."""
    count = round(_VISITS_A_DAY * world.random.uniform(0.85, 1.15))
    loyalty = [5 if shopper.bought else 1 for shopper in earlier]
    returning = world.random.choices(earlier, loyalty, k=round(count * _RETURNING)) if day else []
    new = [Shopper(world, f"simulated-{day}-{n}") for n in range(count - len(returning))]
    earlier += new
    return [*dict.fromkeys(returning), *new]
