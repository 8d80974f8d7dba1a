"""Our hooks, as a stock Oscar shop needs them."""

from typing import Any

from django.db.models import Exists, F, OuterRef, Q, QuerySet
from django.db.models.functions import Coalesce
from django.http import HttpRequest
from oscar.core.loading import get_model

from recency import conf


def visible_products(request: HttpRequest | None) -> QuerySet[Any]:
    """Browsable products that Oscar's default strategy would sell, themselves or as a variant."""
    priced = get_model("partner", "StockRecord").objects.filter(price__isnull=False)
    in_stock = priced.filter(num_in_stock__gt=Coalesce(F("num_allocated"), 0))

    def held(records: QuerySet[Any]) -> Q:
        variants = records.filter(product__parent=OuterRef("pk"), product__is_public=True)
        return Q(Exists(records.filter(product=OuterRef("pk")))) | Q(Exists(variants))

    buyable = held(in_stock) | (Q(product_class__track_stock=False) & held(priced))
    products: QuerySet[Any] = (
        get_model("catalogue", "Product").objects.browsable().base_queryset().filter(buyable)
    )
    return products


def similar_products(product: Any, products: QuerySet[Any]) -> QuerySet[Any]:
    """Those that share a category with the product, or that staff recommended for it."""
    in_category = get_model("catalogue", "ProductCategory").objects.filter(
        category__in=product.categories.all()
    )
    picked = product.recommended_products.values("pk")
    return products.filter(Q(pk__in=in_category.values("product")) | Q(pk__in=picked))


def parent_product(product: Any) -> Any:
    return product.parent if product.parent_id else product


def order_history(recommender: str) -> QuerySet[Any]:
    key = conf.get("RECENCY_PRODUCT_KEY")
    lines: QuerySet[Any] = get_model("order", "Line").objects.order_by()
    return lines.values_list("order_id", Coalesce(f"product__parent__{key}", f"product__{key}"))
