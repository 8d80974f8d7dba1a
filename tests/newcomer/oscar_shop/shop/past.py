"""What the Oscar shop has before we are installed: twelve orders, of which one is cancelled."""

from datetime import timedelta
from decimal import Decimal

from django.contrib.auth.models import User
from django.utils import timezone
from oscar.test import factories

books = [
    factories.create_product(title=f"Book {n}", price=Decimal("7.99") + n, num_in_stock=50)
    for n in range(20)
]
customer = User.objects.create_user("customer", "customer@shop.example", "a password")
for number in range(12):
    basket = factories.create_basket(empty=True)
    for book in [books[9]] if number == 11 else [books[0], books[1 + number % 3]]:
        basket.add_product(book, 1 + number % 2)
    factories.create_order(
        basket=basket,
        user=customer if number % 3 == 0 else None,
        date_placed=timezone.now() - timedelta(200 if number == 0 else 4 * number),
        status="Cancelled" if number == 11 else "Complete",
    )
