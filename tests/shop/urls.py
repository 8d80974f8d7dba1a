from django.conf.urls.i18n import i18n_patterns
from django.contrib import admin
from django.http import HttpResponse
from django.shortcuts import render
from django.template import engines
from django.urls import include, path
from django.views.decorators.cache import cache_page

from tests.shop.models import Product


def product(request, pk):
    context = {"product": Product.objects.get(pk=pk), "deferred": "deferred" in request.GET}
    response = render(request, "product.html", context)
    response["Content-Security-Policy"] = "default-src 'self'"
    return response


def from_source(request, name, pk):
    """A page whose template a test has put in ``SOURCES``."""
    template = engines["django"].from_string("{% load cache i18n recency %}" + SOURCES[name])
    context = {"product": Product.objects.get(pk=pk), "odd": Product.objects.filter(category="b")}
    return HttpResponse("<!doctype html>" + template.render(context, request))


SOURCES = {}

urlpatterns = [
    path("admin/", admin.site.urls),
    path("recency/", include("recency.urls")),
    path("products/<int:pk>/", product),
    path("pages/<name>/<int:pk>/", from_source),
    path("cached/<name>/<int:pk>/", cache_page(600)(from_source)),
    *i18n_patterns(path("local/<name>/<int:pk>/", from_source, name="local")),
]
