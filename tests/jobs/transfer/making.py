"""Small files of orders, and what the shop holds after their import."""

from collections import Counter
from datetime import timedelta
from itertools import count

from django.utils import timezone

import recency
from recency.models import Event, LedgerOrder, Recommender
from recency.reports.export import sales_rows
from recency.storage import ledger

HEAD = "order_id,date,buyer,sku,qty,price"
_numbers = count()


def ago(days):
    return (timezone.now() - timedelta(days)).replace(hour=0, minute=0, second=0, microsecond=0)


def orders_file(folder, *rows, head=HEAD):
    """Rows are (order, days ago, buyer, product, quantity, price, ...)."""
    lines = [",".join(map(str, (key, ago(days).isoformat(), *rest))) for key, days, *rest in rows]
    path = folder / f"orders-{next(_numbers)}.csv"
    path.write_text("\n".join([head, *lines, ""]), "utf-8")
    return path


def load(file, *more, **options):
    columns = {"visitor": "buyer"} | options.pop("columns", {})
    return recency.import_events(file, *more, columns=columns, **options)


def give(key, days, *products, price=3, **fields):
    """The shop's own word on an order."""
    lines = [{"product": product, "price": price} for product in products]
    recency.update_order(recency.Order(key=key, at=ago(days), lines=lines, **fields))


def revenue():
    sums = Counter()
    for _, currency, *_, amount in list(sales_rows(Recommender.objects.named()))[1:]:
        sums[currency] += amount
    return dict(+sums)


def books(recommender="default"):
    """Each order's time, buyers and lines, and each event."""
    own = {"recommender__name": recommender}
    orders = [
        (one.at, one.imported_visitor, one.customer, sorted(line[:3] for line in one.lines))
        for one in ledger.load(LedgerOrder.objects.filter(**own))
    ]
    events = Event.objects.filter(**own).values_list("at", "visitor", "item", "kind", "quantity")
    return sorted(orders, key=repr), sorted(events, key=repr)
