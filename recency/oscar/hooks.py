"""Our hooks, as a stock Oscar shop needs them."""

from typing import Any

from django.db.models import Case, Exists, F, OuterRef, Q, QuerySet, When
from django.db.models.functions import Coalesce
from django.http import HttpRequest
from django.utils.html import strip_tags
from oscar.core.loading import get_model

from recency import conf

CANCELLED = "cancel"
"""Each shop names its own statuses. One that holds this word, in any case, is no sale."""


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


def describe_product(product: Any) -> dict[str, Any]:
    """A parent's price is that of its cheapest public variant."""
    sold = [product]
    if product.is_parent:
        sold = [child for child in product.children.all() if child.is_public]
    # Oscar's default strategy sells from a product's first stock record.
    records = [record for one in sold for record in list(one.stockrecords.all())[:1]]
    priced = [record for record in records if record.price is not None]
    cheapest = min(priced, key=lambda record: record.price, default=None)
    return {
        "name": product.get_title(),
        "picture": next((image.original for image in product.images.all()), None),
        "price": cheapest and cheapest.price,
        "currency": cheapest and cheapest.price_currency,
        "category": next((category.name for category in product.categories.all()), ""),
        "text": strip_tags(product.description),
    }


describe_product.prefetch_related = (  # type: ignore[attr-defined]
    "images",
    "categories",
    "stockrecords",
    "children__stockrecords",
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


def order_history(recommender: str) -> QuerySet[Any]:
    key = conf.get("RECENCY_PRODUCT_KEY")
    lines: QuerySet[Any] = get_model("order", "Line").objects.order_by()
    lines = lines.exclude(status__icontains=CANCELLED).exclude(order__status__icontains=CANCELLED)
    return lines.values_list("order_id", Coalesce(f"product__parent__{key}", f"product__{key}"))
