from django.contrib import admin
from django.shortcuts import render
from django.urls import include, path

from tests.shop.models import Product


def product(request, pk):
    context = {"product": Product.objects.get(pk=pk), "deferred": "deferred" in request.GET}
    response = render(request, "product.html", context)
    response["Content-Security-Policy"] = "default-src 'self'"
    return response


urlpatterns = [
    path("admin/", admin.site.urls),
    path("recency/", include("recency.urls")),
    path("products/<int:pk>/", product),
]
