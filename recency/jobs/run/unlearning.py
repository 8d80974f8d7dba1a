"""Taking withdrawn purchases out of the best-sellers, and out of bought together."""

from collections import Counter
from collections.abc import Collection, Iterable, Iterator
from math import exp2

import numpy as np

from recency.core import clock
from recency.core.lists.packing import PackedList, pack
from recency.core.ranking.evidence import OFTEN
from recency.core.ranking.trends import FADINGS, SALES
from recency.jobs.run.bought_together import COUNTED_AT_ONCE, shared_orders
from recency.jobs.run.shards import settled_progress
from recency.models import OrderList, SeedList, Withdrawal
from recency.models.ledger import pack_bought
from recency.storage import database
from recency.storage.commits import commit
from recency.storage.cursor import Cursor
from recency.storage.order_lists import OrderRow, read_order_rows, spooled_rows, write_order_rows
from recency.storage.trends import read_trends, write_trends


def unlearn(recommender_id: int) -> None:
    progress = settled_progress(recommender_id, set())
    withdrawals = Withdrawal.objects.filter(recommender=recommender_id)
    rows, anchors = [], set[str]()
    for pk, event, at, item, partners in database.streamed(
        withdrawals.values_list("pk", "event_id", "at", "item", "partners")
    ):
        rows.append((pk, event, at, item))
        anchors.update(partners, [item])
    if not rows:
        return
    applied = Cursor.of(progress).applied(*np.array([row[1:3] for row in rows]).T)
    learned = [row[2:] for row, was in zip(rows, applied, strict=True) if was]
    changes = _recounted(recommender_id, anchors, {item for _, item in learned})
    with spooled_rows(changes) as lists, commit(progress):
        trends = read_trends(recommender_id)
        if sales := trends.get(SALES):
            write_trends(recommender_id, trends | {SALES: _without_sales(sales, learned)})
        write_order_rows(OrderList, recommender_id, lists)
        database.delete_ids(Withdrawal, [row[0] for row in rows])


def _without_sales(sales: PackedList, purchases: Iterable[tuple[int, str]]) -> PackedList:
    before = dict(sales.entries)
    counts, half_life = before.copy(), FADINGS[SALES].days * clock.DAY
    for at, item in purchases:
        if item in counts:
            counts[item] -= exp2(min(at - sales.clicked_at, 0) / half_life)
    # What rounding leaves of a product's only sale is no sale.
    left = [(item, count) for item, count in counts.items() if count > before[item] * 1e-9]
    left.sort(key=lambda entry: -entry[1])
    return PackedList.of(left)._replace(clicked_at=sales.clicked_at)


def _recounted(
    recommender_id: int, anchors: Collection[str], withdrawn: set[str]
) -> Iterator[list[OrderRow]]:
    """The anchors' lists, after each pair with a withdrawn product has had its orders counted."""
    for some in database.chunks(anchors if withdrawn else (), COUNTED_AT_ONCE):
        rows, doubtful = list(read_order_rows(OrderList, recommender_id, some)), {}
        for row in rows:
            items = set(row.unpacked()[0].keys)
            doubtful[row.anchor] = items if row.anchor in withdrawn else items & withdrawn
        counts = shared_orders(recommender_id, doubtful)
        for seed in read_order_rows(SeedList, recommender_id, doubtful):
            packed, often = seed.unpacked()
            counts[seed.anchor].update([*packed.keys, *often])
        yield [_supported(row, doubtful[row.anchor], counts[row.anchor]) for row in rows]


def _supported(row: OrderRow, doubtful: set[str], orders: Counter[str]) -> OrderRow:
    packed, often = row.unpacked()
    still = [item for item in often if item not in doubtful or orders[item] >= OFTEN]
    kept = [(item, p) for item, p in packed.entries if item not in doubtful or orders[item]]
    total = sum(p for _, p in kept)
    rest = PackedList.of([(item, p / total) for item, p in kept])
    data = pack((*rest[:3], packed.clicked_at, packed.evidence * total, packed.surprise))
    return row._replace(packed=data, often=pack_bought(still))
