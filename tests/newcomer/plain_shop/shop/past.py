"""What the shop has before we are installed."""

from datetime import timedelta

from django.contrib.auth.models import User
from django.utils import timezone

from shop.models import Order, Product

Product.objects.bulk_create(Product(pk=pk) for pk in range(1, 21))
customer = User.objects.create_user("customer")
for user, days, cancelled, products in [
    (customer, 300, False, [3, 4]),
    (None, 30, False, [3, 4]),
    (customer, 20, False, [3]),
    (customer, 2, True, [3, 5]),
]:
    created = timezone.now() - timedelta(days)
    order = Order.objects.create(user=user, created=created, cancelled=cancelled)
    for pk in products:
        order.lines.create(product_id=pk, quantity=2, price="9.95")
