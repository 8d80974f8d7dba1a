"""What follows each run: the revenue is brought up to date, and the refunded unlearned."""

from functools import partial

from recency.jobs.run.repairs import count_often
from recency.jobs.run.unlearning import unlearn
from recency.models import Withdrawal
from recency.orders.revenue import update_revenue
from recency.storage.commits import retrying
from recency.storage.demand import update_demand


def close_books(recommender_id: int) -> None:
    update_revenue(recommender_id)
    if Withdrawal.objects.filter(recommender=recommender_id).exists():
        retrying(partial(unlearn, recommender_id))
    count_often(recommender_id)
    update_demand(recommender_id)
