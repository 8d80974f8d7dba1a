"""A shop checks out, cancels, imports, erases and runs at once, and the ledger is still right."""

from collections import Counter, defaultdict
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import partial
from random import Random
from threading import Barrier
from threading import Event as Flag

import pytest
from django.contrib.auth.models import User
from django.db import transaction
from django.utils import timezone

import recency
from recency.core import clock
from recency.core.money import to_units
from recency.core.values import Kind
from recency.models import DailyRevenue, Event, LedgerOrder
from recency.models.ledger import InboxItem
from recency.orders.shop import REFUND_REACH, read_orders
from recency.storage.days import day_of
from recency.storage.ledger import digest_of
from tests.orders.making import problems, together
from tests.shop.models import OrderLine

pytestmark = pytest.mark.django_db(transaction=True)

STAYING, LEAVING = [1, 2, 3], [4, 5, 6]
OLD_ORDERS, CHECKOUTS, FILES = 24, 10, 3


@dataclass
class Sale:
    at: datetime
    customer: int | None


class Shop:
    """Its table has the lines that stand. A product's price is its number."""

    def __init__(self, seed, owner, folder):
        self.seed, self.owner, self.folder = seed, owner, folder
        self.sales, self.imported = {}, Counter()
        self.closed = Flag()
        random = Random(seed)
        User.objects.bulk_create(User(pk=pk, username=pk) for pk in STAYING + LEAVING)
        for key in range(OLD_ORDERS):
            at = timezone.now() - timedelta(1 + key % 5, 60)
            self.sales[key] = Sale(at, random.choice([None, *STAYING, *LEAVING]))
            self._add_lines(key, random)

    def _add_lines(self, key, random):
        pks = random.sample(range(1, 21), 3)
        OrderLine.objects.bulk_create(OrderLine(order=key, product_id=pk) for pk in pks)
        return [{"product": pk, "price": pk} for pk in pks]

    def _orders(self, keys):
        lines = defaultdict(list)
        for line in OrderLine.objects.filter(order__in=keys).iterator(10):
            lines[line.order].append({"product": line.product_id, "price": line.product_id})
        for key in keys:
            sale = self.sales[key]
            yield recency.Order(key=key, at=sale.at, customer=sale.customer, lines=lines[key])

    def hook(self, recommender, since):
        """Runs do not see the old orders, so the last one cannot mend what a race has spoilt."""
        sales = self.sales.copy()
        return self._orders([key for key in sales if since is None or sales[key].at >= since])

    def check_out(self, till):
        random = Random(f"{self.seed} {till}")
        for key in range(100 * till, 100 * till + CHECKOUTS):
            sale = Sale(timezone.now(), random.choice([None, *STAYING]))
            is_paid = random.random() < 0.8
            with transaction.atomic():
                named = random.choice([key, None])
                lines = self._add_lines(key, random)
                recency.record_purchase(None, lines, order=named, customer=sale.customer)
                transaction.set_rollback(not is_paid)
            if is_paid:
                self.sales[key] = sale

    def cancel(self, desk):
        """Takes a line off each of two orders in one transaction."""
        random = Random(f"{self.seed} {desk}")
        for _ in range(10):
            keys = random.sample(range(desk, OLD_ORDERS, 2), 2)
            with transaction.atomic():
                for key in keys:
                    first = OrderLine.objects.filter(order=key).values_list("pk", flat=True).first()
                    if first:
                        OrderLine.objects.get(pk=first).delete()
                    recency.update_order(*self._orders([key]))

    def load(self):
        """A former shop's orders, each file twice."""
        at = (clock.now() - 9 * clock.DAY) // clock.SECOND * clock.SECOND
        for number in range(FILES):
            rows = [f"F{number}-{pk},{at},former-{pk % 2},{pk},{pk}\n" for pk in range(1, 9)]
            file = self.folder / f"{number}.csv"
            file.write_text("order_id,time,visitor,sku,price\n" + "".join(rows))
            for _ in range(2):
                recency.import_events(file)
            self.imported[day_of(at)] += to_units(sum(range(1, 9)))

    def erase(self):
        User.objects.get(pk=LEAVING[0]).delete()
        recency.forget_customer(LEAVING[1])
        self.closed.wait(0.2)
        recency.forget_visitor("former-1")
        with transaction.atomic():
            recency.forget_customer(LEAVING[2])

    def run(self):
        while not self.closed.is_set():
            recency.run()

    def read_refunds(self):
        while not self.closed.wait(0.02):
            read_orders(self.owner, REFUND_REACH)

    def trade(self):
        jobs = [partial(self.check_out, till) for till in (1, 2)]
        jobs += [partial(self.cancel, desk) for desk in (0, 1)]
        jobs += [self.load, self.erase]
        start = Barrier(len(jobs))
        try:
            together(*(lambda job=job: (start.wait(), job()) for job in jobs))
        finally:
            self.closed.set()


@pytest.mark.parametrize("seed", range(2))
def test_the_ledger_agrees_with_the_shops_table(products, recommender, settings, tmp_path, seed):
    """An error that is logged fails this test, like one that is raised."""
    recency.run()
    shop = Shop(seed, recommender, tmp_path)
    settings.RECENCY_ORDERS = shop.hook
    together(shop.trade, shop.run, shop.read_refunds)
    recency.run()

    books = shop.imported.copy()
    for key, price in OrderLine.objects.values_list("order", "product"):
        books[day_of(clock.from_datetime(shop.sales[key].at))] += to_units(price)
    sums = DailyRevenue.objects.filter(placement="").values_list("day", "revenue")
    assert sorted(sums) == sorted(books.items())

    buyers = dict(LedgerOrder.objects.values_list("digest", "customer"))
    for key, sale in shop.sales.items():
        assert buyers[digest_of(str(key))] == str(sale.customer if sale.customer in STAYING else "")
    assert not LedgerOrder.objects.filter(imported_visitor="former-1").exists()
    visitors = set(Event.objects.filter(kind=Kind.PURCHASE).values_list("visitor", flat=True))
    assert visitors <= {"", "former-0", *(f"customer:{pk}" for pk in STAYING)}
    assert not InboxItem.objects.exists()
    assert not [code for code in problems() if code.startswith(("order", "erasure"))]
