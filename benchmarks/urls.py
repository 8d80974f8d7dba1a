from django.http import HttpResponse
from django.shortcuts import get_object_or_404
from django.urls import path
from django.views.decorators.csrf import csrf_exempt

from recency.core import clock
from recency.models import Event
from storefront_demo.shop.models import Product
from storefront_demo.shop.views.base import page
from storefront_demo.urls import urlpatterns as shop


def ours(request, pk, shelves, personal=False):
    placements = ["related", "bought-together", "trending"][:shelves]
    return page(request, "ours", product=_product(pk), placements=placements, personal=personal)


def fixed(request, pk, shelves):
    """The product page with a fixed queryset for each shelf."""
    product = _product(pk)
    alike = Product.objects.filter(stock__gt=0, category=product.category_id).exclude(pk=pk)
    querysets = [alike[6 * n : 6 * n + 6] for n in range(shelves)]
    return page(request, "fixed", product=product, querysets=querysets)


def _product(pk):
    return get_object_or_404(Product.objects.select_related("category"), pk=pk)


@csrf_exempt
def bare(request):
    Event.objects.create(recommender_id=1, at=clock.now(), kind=1, visitor="bare", item="1")
    return HttpResponse(status=204)


urlpatterns = [
    *shop,
    path("shared/<int:shelves>/<int:pk>/", ours),
    path("personal/<int:shelves>/<int:pk>/", ours, {"personal": True}),
    path("fixed/<int:shelves>/<int:pk>/", fixed),
    path("bare/", bare),
]
