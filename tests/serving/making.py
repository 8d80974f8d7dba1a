from django.db import connection
from django.template import Context, Template
from django.test.utils import CaptureQueriesContext

import recency
from recency.core import clock
from tests.making import log


def shown(anchors=None, **options):
    return [product.pk for product in recency.recommend(anchors, **options)]


def selects(work):
    with CaptureQueriesContext(connection) as queries:
        work()
    return sum(query["sql"].startswith("SELECT") for query in queries)


def render(source, **context):
    return Template("{% load recency %}" + source).render(Context(context))


def did(visitor, *steps, ago=0):
    """Each step is a product that was viewed, or a kind and a product. They are a second apart."""
    pairs = [step if isinstance(step, tuple) else ("view", step) for step in steps]
    rows = [(n, visitor, str(item), kind, "") for n, (kind, item) in enumerate(pairs)]
    log(rows, start=clock.now() // clock.SECOND - len(rows) - ago)


def two_ways():
    """Shoppers who come to product 1 from 2 go on to 3, and those who come from 4 go on to 5."""
    for number in range(20):
        did(f"earlier-{number}", *((2, 1, 3) if number % 2 else (4, 1, 5)), ago=7200 - number)
    recency.run()
