"""Shops with some hundred orders or visits, cut from real logs and asked through the public API.

Each figure is how often the product that the shopper went on to was among six.
"""

import csv
from collections import Counter, defaultdict
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from itertools import permutations
from random import Random
from statistics import mean
from tempfile import NamedTemporaryFile

from django.test import override_settings
from django.utils import timezone

import recency
from benchmarks.logs import FOLDER, rows_of
from benchmarks.timing import sized
from recency.core import clock
from recency.models import Placement, Recommender
from storefront_demo.shop.models import Category, Product

Basket = list[str]
"""The products of an order or a visit."""

CUT = clock.from_datetime(datetime(2011, 9, 15, tzinfo=UTC))
LAST_KNOWN_VISIT, SCORED_VISITS = 10_000, 400
SCORED = sized(4000, 200)
VISITS = sized((0, 100, 300, 1000), (0, 100))
SAMPLE, WRAP = "sample", "wrap"
ORDERS = sized((100, 1000, 3939), (100,))


def giftware() -> tuple[list[Basket], list[Basket]]:
    """The orders of 2 to 10 products, as a consumer's are, before and after the cut."""
    lines = defaultdict(set)
    for at, visitor, item, _ in rows_of("online-retail"):
        lines[at, visitor].add(item)
    random, known, later = Random(0), [], []
    for (at, _), items in lines.items():
        if 2 <= len(items) <= 10:
            (known if at < CUT else later).append(random.sample(sorted(items), len(items)))
    return known, later


def clothing() -> tuple[list[Basket], list[Basket]]:
    """The visits of two products or more."""
    views = defaultdict(list)
    for _, visitor, item, _ in rows_of("eshop-2008"):
        views[visitor].append(item)
    visits = [visit for visit in views.values() if len(set(visit)) > 1]
    return visits[:LAST_KNOWN_VISIT], visits[LAST_KNOWN_VISIT:][:SCORED_VISITS]


def names_of(log: str, *columns: str) -> dict[str, str]:
    with (FOLDER / log / "catalogue.csv").open(encoding="utf-8") as file:
        return {row["item"]: " ".join(map(row.get, columns)) for row in csv.DictReader(file)}


def stock(names: dict[str, str]) -> None:
    Product.objects.all()._raw_delete("default")
    category = Category.objects.get_or_create(name="All")[0]
    Product.objects.bulk_create(
        Product(sku=key, name=name, category=category, price=1) for key, name in names.items()
    )


def over_a_month(baskets: list[Basket]) -> Iterator[tuple[int, datetime, Basket]]:
    start = timezone.now() - timedelta(days=30, hours=3)
    for number, basket in enumerate(baskets):
        yield number, start + timedelta(days=30) * number / len(baskets), basket


def log_visits(shop: str, visits: list[tuple[object, datetime, Basket]]) -> None:
    with NamedTemporaryFile("w", suffix=".csv") as file:
        out = csv.writer(file)
        out.writerow(["timestamp", "visitor", "item", "kind"])
        for visitor, at, items in visits:
            for step, item in enumerate(items):
                out.writerow([(at + timedelta(seconds=step)).isoformat(), visitor, item, "view"])
        file.flush()
        recency.import_events(file.name, recommender=shop)


def open_shop(shop: str, orders: list[Basket], visits: list[Basket], *, guests=True) -> None:
    """A recommender of that name, which has had a run and a night."""

    def hook(recommender: str, since: datetime | None) -> Iterator[recency.Order]:
        for key, at, items in placed:
            lines = [{"product": item, "price": int(item != SAMPLE)} for item in items]
            yield recency.Order(key=key, at=at, lines=lines, customer=None if guests else f"c{key}")

    placed = list(over_a_month(orders))
    recency.configure(recommender=shop, exploration=0)
    if visits:
        log_visits(shop, list(over_a_month(visits)))
    with override_settings(RECENCY_ORDERS=hook):
        recency.run(recommender=shop)
        recency.nightly(recommender=shop)


def shelf(shop: str, anchors: object, **options: object) -> list[str]:
    return [slot.key for slot in recency.recommend(anchors, recommender=shop, **options).slots]


def bought_together(known: list[Basket], later: list[Basket]) -> None:
    """The last line of each later order is hidden, and looked for beside the first or the rest."""
    for count in ORDERS:
        open_shop(shop := f"orders-{count}", known[-count:], [])
        owner = Recommender.objects.get(name=shop)
        Placement.objects.create(
            recommender=owner, name="filled-up", kind="bought-together", fill_up=True
        )
        for name in ("bought-together", "filled-up"):
            page, cart = [], []
            for *others, hidden in later[:SCORED]:
                page.append(hidden in shelf(shop, others[0], placement=name))
                cart.append(hidden in shelf(shop, others, placement=name))
            print(f"{count:,} orders, {name}: page {mean(page):.3f}, cart {mean(cart):.3f}")


def moves_of(visits: list[Basket]) -> Iterator[tuple[Basket, str]]:
    """Each move to a product that its visit had not seen, with the visit until then."""
    for visit in visits:
        for step in range(1, len(visit)):
            if visit[step] not in visit[:step]:
                yield visit[:step], visit[step]


def related(name: str, known: list[Basket], later: list[Basket]) -> None:
    for count in VISITS:
        open_shop(shop := f"{name}-{count}", [], known[len(known) - count :])
        hits = [
            item in shelf(shop, seen[-1], history=seen[:-1], exclude=seen)
            for seen, item in list(moves_of(later))[:SCORED]
        ]
        print(f"{name}, {count:,} visits, related: {mean(hits):.3f}", flush=True)


def with_companions(orders: list[Basket]) -> list[str]:
    """A hundred products that share three orders with some other."""
    pairs = Counter(pair for order in orders for pair in permutations(order, 2))
    return Random(0).sample(sorted({a for (a, _), count in pairs.items() if count >= 3}), 100)


def extras(orders: list[Basket]) -> None:
    """A free sample, or gift wrap that is paid for, goes into every other order."""
    for extra in (SAMPLE, WRAP):
        with_extra = [[*order, extra] if n % 2 else order for n, order in enumerate(orders)]
        open_shop(extra, with_extra, [], guests=False)
        for name in ("bought-together", "related"):
            firsts = [shelf(extra, anchor, placement=name)[0] for anchor in with_companions(orders)]
            print(f"The {extra} leads {firsts.count(extra)} of 100 {name} shelves")


def stray_visits(orders: list[Basket], products: list[str]) -> None:
    """One visitor goes to a random product, from each of a hundred."""
    random = Random(0)
    strays = {anchor: random.choice(products) for anchor in with_companions(orders)}
    at = timezone.now() - timedelta(minutes=1)
    for buyers in ("guests", "customers"):
        open_shop(buyers, orders, [], guests=buyers == "guests")
        log_visits(buyers, [(f"stray {a}", at, [a, b]) for a, b in strays.items()])
        for job in (recency.run, recency.nightly):
            job(recommender=buyers)
            leading = sum(shelf(buyers, anchor)[0] == stray for anchor, stray in strays.items())
            print(f"Orders of {buyers}: {leading} of 100 stray visits lead after {job.__name__}")


@override_settings(
    RECENCY_VISIBLE_PRODUCTS=None, RECENCY_SIMILAR_PRODUCTS=None, RECENCY_ORDERS=None
)
def measure() -> None:
    if not all((FOLDER / name).is_dir() for name in ("online-retail", "eshop-2008")):
        print(f"Needs online-retail and eshop-2008 in {FOLDER}.")
        return
    known, later = giftware()
    names = names_of("online-retail", "name")
    stock(names | {SAMPLE: "Sample", WRAP: "Wrapping"})
    stray_visits(known[-1000:], list(names))
    extras(known[-1000:])
    bought_together(known, later)
    related("giftware", known, later)
    stock(names_of("eshop-2008", "colour", "category"))
    related("clothing", *clothing())
