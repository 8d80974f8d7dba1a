"""Orders, and what the ledger makes of them."""

from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta
from itertools import groupby
from unittest.mock import patch

import pytest
from django.db import connection
from django.utils import timezone

import recency
from recency.models import LedgerOrder, Recommender
from recency.orders import inbox
from recency.orders.revenue import update_revenue
from recency.orders.shop import OVERLAP, REFUND_REACH, read_orders
from recency.reports.health import health_of
from recency.reports.totals import totals_of
from recency.storage.ledger import digest_of
from tests.shop.models import OrderLine

needs_a_server = pytest.mark.skipif(
    connection.vendor == "sqlite", reason="needs DATABASE_URL to name PostgreSQL or MariaDB"
)


def order(key, *pks, days_ago=1, price=10, **fields):
    lines = [{"product": pk, "price": price} for pk in pks]
    return recency.Order(key=key, at=timezone.now() - timedelta(days_ago), lines=lines, **fields)


def hook_with_a_cursor(recommender, since):
    """Reads the table of lines as the README's hook does its orders."""
    for key, lines in groupby(OrderLine.objects.order_by("order").iterator(5), lambda x: x.order):
        yield order(key, *(line.product_id for line in lines))


def totals():
    return totals_of(recency.run().recommender_id, 400)


def read(reach=OVERLAP):
    """The ledger's part of a run, which is far quicker than the whole. Returns the sales."""
    owner = Recommender.objects.named()
    read_orders(owner, reach)
    update_revenue(owner.pk)
    return totals_of(owner.pk, 400).sales


def read_at_night():
    return read(REFUND_REACH)


def lock_is_busy():
    """Within this, what the shop hands in stays in the inbox."""
    return patch.object(inbox, "empty_if_free", lambda: None)


def stored(key):
    return LedgerOrder.objects.get(digest=digest_of(str(key)))


def problems():
    health = health_of(Recommender.objects.named().pk)
    return {one.code: f"{one.message} {one.remedy}" for one in (*health.problems, *health.notes)}


def together(*jobs):
    """Does each job in a thread with a connection of its own."""

    def do(job):
        try:
            return job()
        finally:
            connection.close()

    with ThreadPoolExecutor(len(jobs)) as pool:
        return list(pool.map(do, jobs))
