"""The cart, which lives in the session."""

from collections.abc import Callable
from uuid import uuid4

from django.db import transaction
from django.db.models import F
from django.http import HttpRequest, HttpResponse

from storefront_demo.shop.models import Order, OrderLine, Product

_SIZE_COOKIE = "cart_size"

_View = Callable[[HttpRequest], HttpResponse]


class OutOfStock(Exception):
    def __init__(self, product: Product) -> None:
        if product.stock:
            super().__init__(f"Sorry, we have only {product.stock} of {product}.")
        else:
            super().__init__(f"Sorry, {product} has sold out.")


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

    def quantity_of(self, product: Product) -> int:
        return self._quantities.get(str(product.pk), 0)

    def set_quantity(self, product: Product, quantity: int) -> None:
        """Lowering it never fails, and goes down to what is in stock. At 0 the line is removed."""
        if quantity > max(product.stock, self.quantity_of(product)):
            raise OutOfStock(product)
        quantities = self._quantities | {str(product.pk): min(quantity, product.stock)}
        self._session["cart"] = {pk: number for pk, number in quantities.items() if number > 0}

    def checkout_key(self) -> str:
        """Names the order that this cart will become."""
        return str(self._session.setdefault("checkout", str(uuid4())))

    @transaction.atomic
    def check_out(self, order: Order) -> list[OrderLine]:
        """Raises ``IntegrityError`` if another request has just placed the same order."""
        order.save()
        lines = self.lines()
        for line in lines:
            enough = Product.objects.filter(pk=line.product_id, stock__gte=line.quantity)
            if not enough.update(stock=F("stock") - line.quantity):
                line.product.refresh_from_db()
                raise OutOfStock(line.product)
            line.order = order
            line.save()
        return lines

    def mark_as_placed(self, order: Order) -> None:
        """Empties the cart if it became this order, and not if it has been filled again since."""
        self._session["order"] = order.pk
        if self._session.get("checkout") == str(order.checkout):
            self._session["cart"] = {}
            del self._session["checkout"]


def size_cookie(get_response: _View) -> _View:
    """Middleware that keeps the cart's size in a cookie, for the pages that come from a cache."""

    def respond(request: HttpRequest) -> HttpResponse:
        response = get_response(request)
        if request.session.accessed:  # Such a response is never shared.
            size = str(len(Cart(request)))
            if size != request.COOKIES.get(_SIZE_COOKIE, "0"):
                age = request.session.get_expiry_age()
                response.set_cookie(_SIZE_COOKIE, size, max_age=age, samesite="Lax")
        return response

    return respond
