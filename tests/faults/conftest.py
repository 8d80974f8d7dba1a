import pytest

import recency
from tests.jobs.run.making import stored, with_orders
from tests.making import browsing, log


@pytest.fixture
def twins(transactional_db):
    """Two recommenders halfway through one log. ``default`` must end up with ``calm``'s lists."""
    rows = with_orders(browsing(600, products=60))
    for name in ("calm", "default"):
        recency.configure(recommender=name, spread=True)
        log(rows[:900], name)
        recency.bootstrap(recommender=name)
        recency.run(recommender=name)
        log(rows[900:], name)
    recency.run(recommender="calm")
    assert not same()


def same():
    return stored() == stored("calm")
