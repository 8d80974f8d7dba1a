from tests.shop.models import OrderLine, Product


def in_stock(request):
    return Product.objects.filter(in_stock=True).order_by("pk")


def same_category(product, products):
    # Not from ``products``: a careless hook must not show what is hidden either.
    return Product.objects.filter(category=product.category).order_by("-pk")


def priced_by_key(product):
    return {"price": 2 * product.pk}


def consented(request):
    return request.COOKIES.get("consent") == "yes"


def orders(recommender):
    return OrderLine.objects.values_list("order", "product")


def broken(*args):
    raise RuntimeError("the hook is broken")
