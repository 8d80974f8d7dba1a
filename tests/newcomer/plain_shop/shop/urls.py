from django.urls import path
from django.views.generic import DetailView

from shop.models import Product

urlpatterns = [path("product/<int:pk>/", DetailView.as_view(model=Product))]
