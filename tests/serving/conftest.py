import pytest

import recency
from tests.serving.making import did


@pytest.fixture
def liked(products):
    """Shoppers look at 7 most, then at 3 and at 12."""
    for number, item in enumerate([7] * 9 + [3] * 5 + [12] * 2):
        did(f"earlier-{number}", item, ago=600)
    recency.run()
    return [7, 3, 12, *(pk for pk in range(20, 0, -1) if pk not in (7, 3, 12))]
