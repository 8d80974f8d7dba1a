"""After the manual's steps, shelves and revenue agree with Oscar's own orders."""

import csv
import io
from decimal import Decimal

from django.contrib.auth.models import User
from django.core.management import call_command
from django.db.models import Sum
from oscar.apps.order.models import Line

import recency


def titles(placement, **options):
    return [product.title for product in recency.recommend(placement=placement, **options)]


# Book 1 sold as often as the others, but all to one customer.
assert titles("best-sellers") == ["Book 0", "Book 2", "Book 3"], titles("best-sellers")
assert sorted(titles("buy-again", customer=User.objects.get())) == ["Book 0", "Book 1"]

call_command("recency_export", "sales", stdout=(sales := io.StringIO()))
ours = sum(Decimal(row["revenue"]) for row in csv.DictReader(sales.getvalue().splitlines()))
paid = Line.objects.exclude(order__status="Cancelled").aggregate(all=Sum("line_price_incl_tax"))
assert ours == round(paid["all"], 2) > 0, (ours, paid)
