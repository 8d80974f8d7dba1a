"""Day zero: neighbours from names alone, and their cost for a large simulated catalogue."""

import csv

import numpy as np

import recency
from benchmarks.logs import FOLDER, replay_of
from benchmarks.timing import peak_megabytes, seconds, sized
from storefront_demo.shop.models import Category, Product

PRODUCTS = sized(100_000, 5000)


def at_scale() -> None:
    """Names of four words and texts of forty, from a Zipf-distributed vocabulary of 30,000."""
    random, zipf = np.random.default_rng(0), 1 / np.arange(1, 30_001)
    categories = Category.objects.bulk_create(Category(name=f"kind {n}") for n in range(50))
    for first in range(0, PRODUCTS, 5000):
        words = np.char.add("w", random.choice(30_000, (5000, 44), p=zipf / zipf.sum()).astype(str))
        Product.objects.bulk_create(
            Product(
                sku=first + n,
                name=" ".join(own[:4]),
                description=" ".join(own[4:]),
                category=categories[n % 50],
                price=1,
            )
            for n, own in enumerate(words)
        )
    print(f"{PRODUCTS:,} products: {seconds(recency.bootstrap):.0f} s, {peak_megabytes()} MB")
    Product.objects.all()._raw_delete("default")


def on_real_names() -> None:
    if not (replay := replay_of("online-retail")):
        return
    category = Category.objects.create(name="all")
    with (FOLDER / "online-retail" / "catalogue.csv").open(encoding="utf-8") as file:
        Product.objects.bulk_create(
            Product(sku=row["item"], name=row["name"], category=category, price=1)
            for row in csv.DictReader(file)
        )
    recency.bootstrap()
    heads = [[item for item, _ in recency.get_list(key)[:10]] for key in replay.keys.names]
    moves = zip(replay.scored.anchor.tolist(), replay.keys.decode(replay.scored.item), strict=True)
    hits = np.mean([item in heads[anchor] for anchor, item in moves])
    print(f"online-retail, with no events: hit rate {hits:.3f}")


def measure() -> None:
    at_scale()
    on_real_names()
