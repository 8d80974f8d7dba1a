from django.http import HttpResponse
from django.shortcuts import get_object_or_404
from django.urls import path
from django.views.decorators.csrf import csrf_exempt

from recency.core import clock
from recency.models import Event
from storefront_demo.shop.models import Product
from storefront_demo.shop.views.base import page
from storefront_demo.urls import urlpatterns as shop


def fixed(request, pk):
    """The product page with a fixed queryset for a shelf."""
    product = get_object_or_404(Product.objects.select_related("category"), pk=pk)
    related = Product.objects.filter(stock__gt=0, category=product.category_id).exclude(pk=pk)[:6]
    return page(request, "fixed", product=product, related=related)


@csrf_exempt
def bare(request):
    Event.objects.create(recommender_id=1, at=clock.now(), kind=1, visitor="bare", item="1")
    return HttpResponse(status=204)


urlpatterns = [*shop, path("fixed/<int:pk>/", fixed), path("bare/", bare)]
