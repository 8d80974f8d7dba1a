"""A job's dealings with the ledger: reading the shop's orders, and unlearning the refunded."""

from functools import partial

from recency import conf
from recency.jobs.run.repairs import count_often
from recency.jobs.run.unlearning import unlearn
from recency.models import Recommender, Withdrawal
from recency.orders.logged import follow_log
from recency.orders.revenue import update_revenue
from recency.orders.shop import OVERLAP, read_orders
from recency.storage.commits import retrying
from recency.storage.demand import update_demand


def take_in_orders(recommender: Recommender, reach: int | None = OVERLAP) -> int:
    """The log's purchases enter the ledger first, so that the hook's orders find them there."""
    if not conf.hook("RECENCY_ORDERS"):
        return 0
    follow_log(recommender.pk)
    return read_orders(recommender, reach)


def close_books(recommender_id: int) -> None:
    update_revenue(recommender_id)
    if Withdrawal.objects.filter(recommender=recommender_id).exists():
        retrying(partial(unlearn, recommender_id))
    count_often(recommender_id)
    update_demand(recommender_id)
