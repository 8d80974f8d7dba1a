import re

from django.core.paginator import Paginator
from django.db.models import F, Q, QuerySet
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, render
from django.views.decorators.cache import cache_control, cache_page, never_cache

import recency
from storefront_demo.shop.models import Category, Product, Tag
from storefront_demo.shop.pictures import draw
from storefront_demo.shop.views import panel
from storefront_demo.shop.views.base import page

CACHE_SECONDS = 60

_PLURAL = re.compile(r"(?<=\w{3})(ies|es|s)$", re.IGNORECASE)


@cache_page(CACHE_SECONDS)
def home(request: HttpRequest) -> HttpResponse:
    """One copy serves everybody, so it reads no session. Its shelves are personal all the same."""
    context = {
        "categories": Category.objects.all(),
        "featured": Product.objects.filter(stock__gt=0)[:4],
        "cache_seconds": CACHE_SECONDS,
    }
    return render(request, "shop/home.html", context)


def category(request: HttpRequest, pk: int) -> HttpResponse:
    chosen = get_object_or_404(Category, pk=pk)
    return _listing(request, chosen.name, chosen.products.all(), category=chosen)


def tag(request: HttpRequest, pk: int) -> HttpResponse:
    chosen = get_object_or_404(Tag, pk=pk)
    return _listing(request, chosen.name, chosen.products.all())


def sale(request: HttpRequest) -> HttpResponse:
    return _listing(request, "Sale", Product.objects.filter(was_price__gt=F("price")))


def search(request: HttpRequest) -> HttpResponse:
    text = request.GET.get("q", "").replace("\0", "").strip()[:100]
    title = f"Results for “{text}”" if text else "All products"
    found = Product.objects.filter(*map(_has_word, text.replace(",", " ").split()))
    return _listing(request, title, found, searched=text)


def _has_word(word: str) -> Q:
    """In its name, description, category or tags, and whether or not the word is a plural."""
    stem = _PLURAL.sub("", word)
    return (
        Q(sku__iexact=word)
        | Q(name__icontains=stem)
        | Q(description__icontains=stem)
        | Q(category__name__icontains=stem)
        | Q(pk__in=Product.objects.filter(tags__name__icontains=stem))
    )


@never_cache  # Its order tells what the shopper has looked at.
def _listing(
    request: HttpRequest, title: str, products: QuerySet[Product], **context: object
) -> HttpResponse:
    products = recency.sort_products(products, request=request, personal=True)
    return page(
        request,
        "listing",
        title=title,
        page=Paginator(products, 24).get_page(request.GET.get("page")),
        **context,
    )


def product(request: HttpRequest, pk: int) -> HttpResponse:
    chosen = get_object_or_404(Product.objects.select_related("category"), pk=pk)
    return page(request, "product", product=chosen, panel=panel.context(request, chosen))


def not_found(request: HttpRequest, exception: Exception) -> HttpResponse:
    response = page(request, "not_found")
    response.status_code = 404
    return response


@cache_control(public=True, max_age=3600)
def picture(request: HttpRequest, pk: int) -> HttpResponse:
    return HttpResponse(draw(get_object_or_404(Product, pk=pk).name), content_type="image/svg+xml")
