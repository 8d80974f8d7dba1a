from django.contrib import admin

from storefront_demo.shop.models import Category, Order, Product

admin.site.register([Category, Order])
admin.site.register(
    Product,
    list_display=["name", "sku", "category", "price", "stock"],
    list_filter=["category"],
    search_fields=["name", "sku"],
)
