"""Bought together on a real shop's orders, learned a day at a time after the first 30%.

For each line of an order of two or more products, the share of that product's six that are in the
order. The shares are averaged by order, and then over the orders.
"""

import csv
import gzip
from collections import deque
from collections.abc import Iterator
from itertools import islice
from time import process_time

import numpy as np

from benchmarks.logs import FOLDER
from benchmarks.timing import sized
from recency.core import clock
from recency.core.learning.orders import Lines, Orders
from recency.core.lists.packing import PackedList
from recency.core.lists.table import Table
from recency.core.log.events import NONE, Keys, long_hash
from recency.core.ranking.demand import ORDERS_FOR_SHARES, by_chance, common_products
from recency.core.ranking.evidence import Sales, bought_together, less_chance
from recency.core.ranking.trends import FADINGS, SALES
from recency.core.values import SHELF_LENGTH

LOG = FOLDER / "online-retail" / "events.csv.gz"


def read(keys: Keys) -> Lines:
    with gzip.open(LOG, "rt") as file:
        rows = list(islice(csv.DictReader(file), sized(None, 100_000)))
    times = np.array([row["timestamp"].rstrip("Z") for row in rows], "datetime64[us]")
    orders = [long_hash(f"{row['visitor']} {row['timestamp']}") for row in rows]
    items = keys.encode([row["item"] for row in rows])
    return Lines(times.astype(np.int64), np.array(orders), items, np.ones(len(rows), bool))


def learn(table: Table, often: np.ndarray, lines: Lines, keys: Keys) -> None:
    taught = Orders(lines, keys).teach(table, np.arange(len(often)))
    often[taught.repeated_rows, taught.repeated_items] = True


def shelves_of(table: Table, often: np.ndarray, shop: tuple, anchors: np.ndarray, keys: Keys):
    """As they are served, in a shop whose products have no names."""
    sales, common = shop
    shelves = np.full((len(often), SHELF_LENGTH), NONE)
    for anchor in anchors:
        items, p, length = (column[anchor] for column in table.lists)
        entries = list(zip(keys.decode(items[:length]), p[:length].tolist(), strict=True))
        orders = PackedList.of(entries)._replace(evidence=table.evidence[anchor])
        scores = bought_together([(orders, PackedList.of([]))], sales)
        true = {key: score for key, score in scores.items() if often[anchor, keys[key]]}
        ranking = less_chance(true or scores, by_chance(common, [keys.names[anchor]]))
        head = [keys[key] for key, _ in ranking[:SHELF_LENGTH]]
        shelves[anchor, : len(head)] = head
    return shelves


def sales_of(lines: Lines, keys: Keys) -> Sales:
    ages = (lines.at.max() - lines.at) / clock.DAY
    counts = np.bincount(lines.item, np.exp2(-ages / FADINGS[SALES].days))
    best = np.argsort(-counts)
    return Sales(dict(zip(keys.decode(best), counts[best].tolist(), strict=True)), counts.sum())


def baskets(lines: Lines, keys: Keys) -> list[set[str]]:
    orders = dict.fromkeys(lines.order.tolist())
    return [set(keys.decode(lines.item[lines.order == order])) for order in orders]


def shares(shelves: np.ndarray, lines: Lines) -> Iterator[float]:
    for order in np.unique(lines.order):
        if len(items := np.unique(lines.item[lines.order == order])) > 1:
            yield np.isin(shelves[items], items).mean()


def best_sellers(sold: np.ndarray) -> np.ndarray:
    """For each product, the six others that have sold most."""
    best = np.argsort(-sold, kind="stable")[: SHELF_LENGTH + 1]
    shelves = np.tile(best[:-1], (len(sold), 1))
    shelves[best[:-1], np.arange(SHELF_LENGTH)] = best[-1]
    return shelves


def measure() -> None:
    if not LOG.exists():
        print(f"Needs the Online Retail log at {LOG}.")
        return
    keys = Keys()
    lines, size = read(keys), len(keys.names)
    days = lines.at // clock.DAY
    first = days[int(0.3 * len(days))]
    table, ours, rival, spent = Table.empty(size), [], [], 0.0
    often, latest = np.zeros((size, size), bool), deque(maxlen=ORDERS_FOR_SHARES)
    for day in np.unique(days):
        today = lines.take(days == day)
        if day >= first:
            shop = sales_of(lines.take(days < day), keys), common_products(latest)
            ours += shares(shelves_of(table, often, shop, np.unique(today.item), keys), today)
            rival += shares(
                best_sellers(np.bincount(lines.item[days < day], minlength=size)), today
            )
        latest += baskets(today, keys)
        start = process_time()
        learn(table, often, today, keys)
        spent += process_time() - start
    print(
        f"{len(ours):,} orders: bought together {np.mean(ours):.3f}, "
        f"best-sellers {np.mean(rival):.3f}; {len(days):,} lines learned in {spent:.1f} s"
    )
