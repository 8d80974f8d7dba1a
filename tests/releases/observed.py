"""The simulated shop, and what is observed of it: first by a release, and then by today's code."""

import json
from datetime import UTC, datetime, timedelta

from django.contrib.auth.models import User

import recency
from recency.models import AnchorList, Experiment, OrderList, Recommender
from recency.reports.experiments import report_of
from recency.reports.totals import totals_of
from tests.making import command
from tests.shop.models import Product

API_TOKEN = "a token for the simulated shop"
ORIGIN = "https://front.example"
SETTINGS = {"RECENCY_API_TOKEN": API_TOKEN, "RECENCY_ALLOWED_ORIGINS": [ORIGIN]}
GUEST_LINES = [{"product": 1, "quantity": 3, "price": "4.10"}, {"product": 2, "price": "20"}]
IMPORTED_ORDERS = """timestamp,visitor,item,order,quantity,price,currency
2025-03-08T10:00:00Z,old-1,11,I-1,2,7.25,EUR
2025-03-08T10:00:00Z,old-1,12,I-1,1,30,EUR
2025-03-08T15:00:00Z,old-2,11,I-2,1,7.25,EUR
"""
RETURNED_ORDERS = """timestamp,visitor,item,order,quantity,price,currency
2025-03-09T10:00:00Z,old-3@example.com,13,I-3,3,4,EUR
2025-03-09T11:00:00Z,old-3@example.com,13,I-3,-1,4,EUR
"""
MAIL = '{% load recency %}{% email_recommendations 1 site="shop.example" format="text" %}'
PAGE = (
    "{% recommendations product %}"
    '{% recommendations product within=odd title="Later" deferred=True %}'
    '{% recommendations placement="recently-viewed" %}'
    '{% recommendations placement="buy-again" %}'
)


def stock_the_shop():
    Product.objects.bulk_create(
        Product(pk=n, name=f"Product {n}", category="abc"[n % 3]) for n in range(1, 30)
    )


def open_accounts():
    """Customers 1 to 3. The third is erased later."""
    return [User.objects.create(pk=n, username=f"customer-{n}") for n in (1, 2, 3)]


def own_orders(recommender, since):
    """The shop's order table: two orders of each customer, and a guest's in dollars."""
    at = datetime(2025, 3, 10, 7, tzinfo=UTC)
    for n in range(6) if recommender == "default" else ():
        lines = [{"product": 20 + n, "quantity": 2, "price": "3.30"}, {"product": 27, "price": 9}]
        yield recency.Order(key=f"H-{n}", at=at, lines=lines, customer=n % 3 + 1, currency="EUR")
    if recommender == "default":
        yield recency.Order(key="H-6", at=at, lines=[{"product": 28, "price": 5}], currency="USD")


def bought_by(customer):
    shelf = recency.recommend(placement="buy-again", customer=customer, count=20)
    return sorted(slot.key for slot in shelf.slots)


def learned():
    return {
        f"{row.name}, {title}": {
            one.anchor: dict(one.entries) for one in model.objects.filter(recommender=row)
        }
        for row in Recommender.objects.all()
        for title, model in (("lists", AnchorList), ("bought together", OrderList))
    }


def figures(last, recommender="default"):
    """What the overview and the A/B report say of the five days up to ``last``."""
    row = Recommender.objects.get(name=recommender)
    days = [last - timedelta(n) for n in range(5)]
    sales = {str(day): totals_of(row.pk, 1, day).sales for day in days}
    reports = map(report_of, Experiment.objects.filter(recommender=row))
    arms = [arm for report in reports for arm in (report.control, report.treatment)]
    found = {
        "report": command("export", "report", "--recommender", recommender).splitlines(),
        "sales": {day: [one.purchases, one.revenue] for day, one in sales.items()},
        "slots": totals_of(row.pk, 5, last).by_position,
        "arms": [arm.sums._asdict() | {"spent": arm.spending.rows()} for arm in arms],
    }
    return json.loads(json.dumps(found))


def answers_of(model):
    answers = model.similar_items(3), model.recommend_next([1, 4])
    return [[part.tolist() for part in answer] for answer in answers]
