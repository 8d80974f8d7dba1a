"""Our hooks for products, as a stock Oscar shop needs them."""

import logging
from decimal import Decimal
from functools import cached_property
from typing import Any

from babel.numbers import get_currency_precision
from django.db import DatabaseError
from django.db.models import Case, Exists, F, OuterRef, Prefetch, Q, QuerySet, When
from django.db.models.functions import Coalesce
from django.http import HttpRequest
from django.utils.html import strip_tags
from oscar.core.loading import get_class, get_model

from recency.oscar.sales import orders

__all__ = ["describe_product", "orders", "parent_product", "similar_products", "visible_products"]

logger = logging.getLogger("recency")

# What Oscar's prefetch_public_children() fetches for a strategy, and their stock records too.
_PUBLIC_CHILDREN = Prefetch(
    "children",
    get_model("catalogue", "Product").objects.public().prefetch_related("stockrecords"),
    to_attr="_prefetched_public_children",
)


def purchase_info(product: Any, request: HttpRequest | None) -> Any:
    """Asks the shop's strategy for a product's price and availability, as its own page does."""

    def ask(strategy: Any) -> Any:
        fetch = strategy.fetch_for_parent if product.is_parent else strategy.fetch_for_product
        return fetch(product)

    if strategy := getattr(request, "strategy", None):
        return ask(strategy)
    selector, user = get_class("partner.strategy", "Selector")(), getattr(request, "user", None)
    try:
        return ask(selector.strategy(request=request, user=user))
    except (AttributeError, KeyError):
        # A mail's request has passed no middleware. Oscar's own mails give the user alone.
        return ask(selector.strategy(user=user))


def visible_products(request: HttpRequest | None) -> QuerySet[Any]:
    """Browsable products with a price and stock, their own or a variant's."""
    priced = get_model("partner", "StockRecord").objects.filter(price__isnull=False)
    in_stock = priced.filter(num_in_stock__gt=Coalesce(F("num_allocated"), 0))

    def held(records: QuerySet[Any]) -> Q:
        variants = records.filter(product__parent=OuterRef("pk"), product__is_public=True)
        return Q(Exists(records.filter(product=OuterRef("pk")))) | Q(Exists(variants))

    buyable = held(in_stock) | (Q(product_class__track_stock=False) & held(priced))
    products: QuerySet[Any] = (
        get_model("catalogue", "Product").objects.browsable().base_queryset().filter(buyable)
    )
    return products.prefetch_related(_PUBLIC_CHILDREN)


def _is_for_sale(product: Any, request: HttpRequest | None) -> bool:
    """Of a product's stock records, only the strategy knows which one counts."""
    info = purchase_info(product, request)
    return bool(info.price.exists and info.availability.is_available_to_buy)


visible_products.confirms = _is_for_sale  # type: ignore[attr-defined]


class _PagePrice:
    """The price on a product's page, as a money object. The strategy is asked when it is read."""

    def __init__(self, product: Any, request: HttpRequest | None) -> None:
        self._product, self._request = product, request

    @cached_property
    def _policy(self) -> Any:
        try:
            return purchase_info(self._product, self._request).price
        except DatabaseError:
            raise
        except Exception:
            logger.exception("Oscar's strategy could not price product %s.", self._product.pk)
            return get_class("partner.prices", "Unavailable")()

    @property
    def currency(self) -> str:
        return self._policy.currency or ""

    @property
    def amount(self) -> Decimal | None:
        policy = self._policy
        if not policy.exists or policy.excl_tax is None:
            return None
        exact = policy.incl_tax if policy.is_tax_known else policy.excl_tax
        return round(Decimal(exact), get_currency_precision(self.currency))


def describe_product(product: Any, request: HttpRequest | None = None) -> dict[str, Any]:
    """The categories are guessed."""
    return {
        "name": product.get_title(),
        "picture": next((image.original for image in product.images.all()), None),
        "price": _PagePrice(product, request),
        "text": strip_tags(product.description),
    }


describe_product.select_related = ("product_class",)  # type: ignore[attr-defined]
describe_product.prefetch_related = (  # type: ignore[attr-defined]
    "images",
    "categories",
    "stockrecords",
    _PUBLIC_CHILDREN,
)


def similar_products(product: Any, products: QuerySet[Any]) -> QuerySet[Any]:
    """Staff picks in the dashboard's order, and then the products of the same categories.

    A pick counts for the parent, whether it is of a variant or was made on one.
    """
    picks = get_model("catalogue", "ProductRecommendation").objects.filter(
        Q(primary=product) | Q(primary__parent=product)
    )
    ranks: dict[int, int] = {}
    picked = Coalesce("recommendation__parent", "recommendation")
    for pk in picks.order_by("-ranking", "pk").values_list(picked, flat=True):
        ranks.setdefault(pk, len(ranks))
    in_category = get_model("catalogue", "ProductCategory").objects.filter(
        category__in=product.categories.all()
    )
    similar = products.filter(Q(pk__in=in_category.values("product")) | Q(pk__in=ranks))
    if not ranks:
        return similar
    place = Case(*(When(pk=pk, then=rank) for pk, rank in ranks.items()), default=len(ranks))
    return similar.order_by(place, "-date_created")


def parent_product(product: Any) -> Any:
    return product.parent if product.parent_id else product
