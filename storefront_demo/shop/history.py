"""Five weeks of simulated shoppers, the last four of them in an A/B test."""

from collections.abc import Callable, Sequence
from datetime import datetime, timedelta
from random import Random

from django.utils import timezone

import recency
from recency.models import Event, Experiment, Recommender
from storefront_demo.shop.models import Product

_DAYS = 35
_DAYS_WITHOUT_SHELVES = 7
_VISITS_A_DAY = 450

Shelves = dict[str, list[str]]


def micros(moment: datetime) -> int:
    return round(moment.timestamp() * 1_000_000)


def simulate_history() -> None:
    categories = dict(Product.objects.values_list("sku", "category__name"))
    shop, random = recency.SimulatedShop(categories), Random(0)
    recommender = Recommender.objects.named()
    start = timezone.now() - timedelta(days=_DAYS, minutes=20)
    test = None
    by_arm: list[Shelves] = []
    for day in range(_DAYS):
        if day == _DAYS_WITHOUT_SHELVES:
            recency.bootstrap()
            by_arm = [_shelves()] * 2  # Before the first run, every list is its baseline.
            test = Experiment.objects.create(
                recommender=recommender,
                name="Learned lists against ALS (simulated shoppers)",
                started_at=start + timedelta(day),
            )
        if test and day % 3 == 1:
            recency.run()
            by_arm[1] = _shelves()
        events = []
        for number in range(round(_VISITS_A_DAY * random.uniform(0.85, 1.15))):
            visitor = f"simulated-{day}-{number}"
            arm = test.arm_of(visitor) if test else None
            shelf_of: Callable[[str], Sequence[str]] = (
                (lambda anchor: []) if arm is None else by_arm[arm].__getitem__
            )
            at = micros(start + timedelta(day + random.random()))
            events += [
                Event(
                    recommender=recommender,
                    at=at + 10_000_000 * index,
                    visitor=visitor,
                    kind=step.kind,
                    item=step.item,
                    anchor=step.anchor,
                    position=step.position,
                    shown=step.shown,
                    experiment_id=test.pk if test and step.anchor else None,
                    arm=arm if step.anchor else None,
                )
                for index, step in enumerate(shop.visit(shelf_of))
            ]
        Event.objects.bulk_create(events)
        shop.next_day()


def _shelves() -> Shelves:
    stock = dict(Product.objects.values_list("sku", "stock"))
    return {sku: [item for item, _ in recency.get_list(sku) if stock[item]][:6] for sku in stock}
