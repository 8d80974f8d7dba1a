"""Sorted listings: on eshop-2008, in a closed loop with simulated shoppers, and their speed."""

import gc
import tracemalloc
from collections import defaultdict
from datetime import UTC, datetime
from functools import partial
from unittest.mock import patch

import numpy as np
from django.core.paginator import Paginator
from django.db import transaction

import recency
from benchmarks.logs import FOLDER, rows_of
from benchmarks.timing import in_turns, seconds, show, sized
from benchmarks.workload import EVENT_COLUMNS, LISTS, settle
from recency.core import clock
from recency.core.values import Kind
from recency.jobs.nightly.blend import refit_strangers
from recency.models import Event, Recommender, Rule
from recency.storage import database
from storefront_demo.shop.models import Category, Product

CUT = clock.from_datetime(datetime(2008, 6, 1, tzinfo=UTC))
PRODUCTS, DAYS, RUNS_A_DAY, CLICKS_A_RUN = 60, sized(28, 4), 6, 100


def stock(name: str, keys: list[str]) -> Category:
    category = Category.objects.get_or_create(name=name)[0]
    same = {"category": category, "price": 1, "stock": 1}
    Product.objects.bulk_create((Product(sku=key, name=key, **same) for key in keys), 5000)
    return category


def skus(products) -> list[str]:
    return [product.sku for product in products]


def on_the_log() -> None:
    """Learns until 1 June, and sorts each view's category for the next four days."""
    names = dict.fromkeys(["item", "category", "page", "location"], ())
    rows = recency.read_table(FOLDER / "eshop-2008" / "catalogue.csv", names)
    rows.sort(key=lambda row: (int(row["page"]), int(row["location"])))
    category_of = {row["item"]: stock(row["category"], [row["item"]]) for row in rows}
    events, owner = rows_of("eshop-2008"), Recommender.objects.named().pk
    past = [(owner, kind, at, who, item, "") for at, who, item, kind in events if at < CUT]
    database.insert(Event, EVENT_COLUMNS, past)
    visits, hits = defaultdict(list), defaultdict(list)
    with patch.object(clock, "now", lambda: CUT):
        recency.bootstrap()
        recency.run()
        print(*(line for line in recency.nightly() if "new visitors" in line))
        for _, visitor, item, _ in (one for one in events if 0 <= one[0] - CUT < 4 * clock.DAY):
            seen, listed = visits[visitor], category_of[item].products.all()
            if not seen or category_of[seen[-1]] != category_of[item]:
                when = "on moving to another category" if seen else "on a visit's first view"
                orders = listed, recency.sort_products(listed, history=seen)
                hits[when].append([item in skus(order[:6]) for order in orders])
            seen.append(item)
    for when, found in hits.items():
        own, ours = np.mean(found, axis=0)
        print(f"in the first six {when} ({len(found)}): {ours:.3f}, and {own:.3f} in its own order")


def worth(order: list[str], appeal: dict[str, float]) -> float:
    """The first six's appeal, each over its position, as a share of the best order's."""
    own, best = [appeal[key] for key in order], sorted(appeal.values(), reverse=True)
    attention = 1 / np.arange(1, 7)
    return attention @ own[:6] / (attention @ best[:6])


def closed_loop(seed: int, *, tracked: bool, exploration: float) -> list[float]:
    """Shoppers choose by appeal over position, a steeper fall than the one that we correct for.

    Gives the worth of the first order and of the last, and the places of a product that is
    launched halfway, as good as the third best, after one day, one week and two.
    """
    random, start = np.random.default_rng(seed), clock.now() - DAYS * clock.DAY
    appeal = dict(zip(map(str, range(PRODUCTS)), random.lognormal(0, 0.4, PRODUCTS), strict=True))
    category, places = stock("Simulated", list(appeal)), []
    at_first = worth(skus(category.products.all()), appeal)
    recency.configure(recommender="loop", exploration=exploration)
    row = Recommender.objects.named("loop")
    for run in range(DAYS * RUNS_A_DAY):
        if run == DAYS * RUNS_A_DAY // 2:
            appeal["new"] = sorted(appeal.values())[-3]
            stock("Simulated", ["new"])
        order = skus(recency.sort_products(category.products.all(), recommender="loop"))
        chances = np.array([appeal[key] for key in order]) / np.arange(1, len(order) + 1)
        at, rows = start + run * clock.DAY // RUNS_A_DAY, []
        for n, place in enumerate(
            random.choice(len(order), CLICKS_A_RUN, p=chances / sum(chances))
        ):
            who = at + n * clock.MINUTE, f"{run}-{n}", order[place], ""
            rows += [(row.pk, Kind.CLICK.value, *who, int(place) + 1, "listing")] * tracked
            rows += [(row.pk, Kind.VIEW.value, *who, None, "")]
        database.insert(Event, [*EVENT_COLUMNS, "position", "placement"], rows)
        recency.run(recommender="loop")
        if (run + 1) % RUNS_A_DAY == 0:
            refit_strangers(row)
            places += [order.index("new") + 1] if "new" in order else []
    return [at_first, worth(order, appeal), places[0], places[len(places) // 2 - 1], places[-1]]


def in_the_loop() -> None:
    for label, options in {
        "by views alone": {"tracked": False, "exploration": 0},
        "with trial places": {"tracked": False, "exploration": 0.1},
        "and with its clicks reported": {"tracked": True, "exploration": 0.1},
    }.items():
        results = []
        for seed in range(sized(5, 1)):
            with transaction.atomic():
                results.append(closed_loop(seed, **options))
                transaction.set_rollback(True)
        (first, last), places = np.mean(results, axis=0)[:2], np.median(results, axis=0)[2:]
        print(f"{label}: worth {last:.3f}, from {first:.3f}; the launch at {places}", flush=True)


def speed() -> None:
    keys = [f"p{n}" for n in range(LISTS)]
    category = [stock(f"Large {n}", keys[n::10]) for n in range(10)][3]
    viewed = np.random.default_rng(0).permutation(keys)[: LISTS // 2].tolist()
    owner, now = Recommender.objects.create(name="large").pk, clock.now()
    rows = [
        (owner, Kind.VIEW.value, now - n, f"v{n % 999}", key, "") for n, key in enumerate(viewed)
    ]
    database.insert(Event, EVENT_COLUMNS, rows)
    recency.run(recommender="large")
    settle()

    def page(number: int, sort=lambda products: products) -> float:
        products = category.products.filter(stock__gt=0)
        return seconds(lambda: list(Paginator(sort(products), 24).page(number)), collect=False)

    shared = partial(recency.sort_products, recommender="large")
    show("the first page after a run", page(1, shared), its_own_order=page(1))
    for label, number, sort in [
        ("page 1", 1, shared),
        ("page 5", 5, shared),
        ("page 20", 20, shared),
        ("page 21, where our first 500 end", 21, shared),
        ("page 30", 30, shared),
        ("page 400", 400, shared),
        ("page 1, personal", 1, partial(shared, visitor="v1")),
    ]:
        ours, own = in_turns(partial(page, number, sort), partial(page, number), rounds=200)
        show(label, ours, its_own_order=own)
    unions(shared)
    memory(shared, owner)


def unions(sort) -> None:
    def page(size: int, sort=lambda products: products) -> float:
        first, products = Product.objects.earliest("pk").pk, Product.objects.order_by()
        halves = [products.filter(pk__range=(n, n + size // 2 - 1)) for n in (first, first + size)]
        union = halves[0].union(halves[1]).order_by("name")
        return seconds(lambda: list(Paginator(sort(union), 24).page(1)), collect=False)

    for size in (200, 1000, LISTS // 5):
        ours, own = in_turns(partial(page, size, sort), partial(page, size))
        show(f"a union of {size}", ours, its_own_order=own)


def memory(sort, owner: int) -> None:
    """What a process keeps of 100 long listings, under a rule that blocks half of the shop."""
    Product.objects.filter(category__in=Category.objects.filter(name__lt="Large 5")).update(price=2)
    Rule.objects.create(recommender_id=owner, action="block", least_price=2)
    sort(Product.objects.all())
    tracemalloc.start()
    for number in range(sized(100, 10)):
        sort(Product.objects.exclude(pk=number))
    gc.collect()
    print(f"long listings under a broad block keep {tracemalloc.get_traced_memory()[0] >> 20} MB")
    tracemalloc.stop()


def measure() -> None:
    if (FOLDER / "eshop-2008").is_dir():
        on_the_log()
    speed()
    in_the_loop()
