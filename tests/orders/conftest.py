import pytest


@pytest.fixture
def table(products, settings):
    """The shop's orders by key. Its hook knows only when each was placed."""
    orders = {}

    def hook(recommender, since):
        return [one for one in orders.values() if since is None or one.at >= since]

    settings.RECENCY_ORDERS = hook
    return orders
