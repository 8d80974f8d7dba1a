from django.contrib import admin

from storefront_demo.shop.models import Category, Order, OrderLine, Product, Tag


class LineInline(admin.TabularInline):  # type: ignore[type-arg]
    model = OrderLine
    raw_id_fields = ["product"]
    extra = 0


admin.site.register([Category, Tag])
admin.site.register(Order, inlines=[LineInline], list_display=["__str__", "placed_at", "user"])
admin.site.register(
    Product,
    list_display=["name", "sku", "category", "price", "was_price", "stock"],
    list_filter=["category", "tags"],
    filter_horizontal=["tags"],
    search_fields=["name", "sku"],
)
