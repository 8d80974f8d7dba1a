"""A customer's login, their orders, and refunds."""

from typing import Any

from django.contrib import messages
from django.contrib.auth.decorators import login_required
from django.contrib.auth.views import LoginView
from django.db import transaction
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect
from django.views.decorators.cache import never_cache
from django.views.decorators.http import require_POST

import recency
from storefront_demo.shop.hooks import as_it_stands
from storefront_demo.shop.models import Order, OrderLine
from storefront_demo.shop.views.base import frame, page


class LogIn(LoginView):
    template_name = "shop/login.html"

    def get_form_kwargs(self) -> dict[str, Any]:
        return super().get_form_kwargs() | {"label_suffix": ""}

    def get_context_data(self, **values: Any) -> dict[str, Any]:
        return super().get_context_data(**values) | frame(self.request)


@never_cache  # Or Back would show it after a logout.
@login_required
def orders(request: HttpRequest) -> HttpResponse:
    own = Order.objects.filter(user=request.user.pk).order_by("-placed_at")
    return page(request, "account", orders=own.prefetch_related("lines__product"))


@login_required
@require_POST
@transaction.atomic
def refund(request: HttpRequest, pk: int) -> HttpResponse:
    line = get_object_or_404(OrderLine, pk=pk, order__user=request.user)
    line.refunded = line.quantity
    line.save()
    line.order.save()
    # The next run would read the change through the hook. This way it counts at once.
    recency.update_order(as_it_stands(line.order))
    messages.info(request, f"{line.product} is refunded, and no longer counts as bought.")
    return redirect("shop:account")
