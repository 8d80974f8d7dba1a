import pytest

from recency.core import clock
from recency.models import Event


@pytest.fixture
def add(recommender):
    def add(kind, visitor="v", days_ago=0, **fields):
        at = clock.now() - round(days_ago * clock.DAY)
        Event.objects.create(recommender=recommender, at=at, kind=kind, visitor=visitor, **fields)

    return add
