import pytest

import recency
from recency.core import clock
from recency.models import Event, Experiment, Rule
from tests.making import browsing, log

MARKUP = "<img src=x onerror=alert(1)>"


@pytest.fixture
def busy_shop(products, recommender):
    products[2].name = MARKUP
    products[2].save()
    now = clock.now()
    log(browsing(300, products=21), start=now // clock.SECOND - 40_000)
    for anchor, item in (("1", "2"), (MARKUP, MARKUP + "2"), ("1", MARKUP)):
        common = {"recommender": recommender, "at": now, "anchor": anchor}
        Event.objects.create(kind=5, shown=[item], **common)
        Event.objects.create(kind=2, item=item, position=1, **common)
    Rule.objects.create(recommender=recommender, action="block", anchor="1", item=MARKUP)
    Experiment.objects.create(recommender=recommender, name=MARKUP)
    recency.bootstrap()
    recency.run()
    return recommender
