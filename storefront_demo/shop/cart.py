"""The cart, which lives in the session."""

from django.db import transaction
from django.db.models import F
from django.http import HttpRequest

from storefront_demo.shop.models import Order, OrderLine, Product


class OutOfStock(Exception):
    pass


class Cart:
    def __init__(self, request: HttpRequest) -> None:
        self._session = request.session
        self._quantities: dict[str, int] = request.session.get("cart", {})

    def __len__(self) -> int:
        return sum(self._quantities.values())

    def lines(self) -> list[OrderLine]:
        products = Product.objects.in_bulk(self._quantities)
        return [
            OrderLine(product=products[int(pk)], quantity=quantity, price=products[int(pk)].price)
            for pk, quantity in self._quantities.items()
            if int(pk) in products
        ]

    def add(self, product: Product) -> None:
        quantity = self._quantities.get(str(product.pk), 0) + 1
        if quantity > product.stock:
            raise OutOfStock(f"Sorry, we have no more of {product}.")
        self._session["cart"] = self._quantities | {str(product.pk): quantity}

    def remove(self, pk: int) -> None:
        self._session["cart"] = {key: n for key, n in self._quantities.items() if key != str(pk)}

    @transaction.atomic
    def check_out(self, order: Order) -> list[OrderLine]:
        order.save()
        lines = self.lines()
        for line in lines:
            enough = Product.objects.filter(pk=line.product_id, stock__gte=line.quantity)
            if not enough.update(stock=F("stock") - line.quantity):
                raise OutOfStock(f"Sorry, {line.product} has just sold out.")
            line.order = order
            line.save()
        self._session["cart"] = {}
        return lines
