from typing import Any

from django import forms
from django.contrib import messages
from django.core.mail import send_mail
from django.db import IntegrityError
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect
from django.template.loader import render_to_string
from django.urls import reverse
from django.views.decorators.cache import never_cache
from django.views.decorators.http import require_POST

import recency
from storefront_demo.shop.cart import Cart, OutOfStock
from storefront_demo.shop.models import Order, OrderLine, Product
from storefront_demo.shop.views.base import page


class OrderForm(forms.ModelForm):  # type: ignore[type-arg]
    key = forms.UUIDField(widget=forms.HiddenInput, required=False)

    class Meta:
        model = Order
        fields = ["name", "email", "address"]
        widgets = {"address": forms.Textarea({"rows": 3})}


class QuantityForm(forms.Form):
    quantity = forms.IntegerField(min_value=0)


@require_POST
def add(request: HttpRequest, pk: int) -> HttpResponse:
    product, current = get_object_or_404(Product, pk=pk), Cart(request)
    try:
        current.set_quantity(product, current.quantity_of(product) + 1)
    except OutOfStock as error:
        messages.error(request, str(error))
        return redirect(product)
    response = redirect("shop:cart")
    recency.record_cart(request, product, response=response)
    return response


@require_POST
def change(request: HttpRequest, pk: int) -> HttpResponse:
    product, form = get_object_or_404(Product, pk=pk), QuantityForm(request.POST)
    if not form.is_valid():
        messages.error(request, "A quantity must be a whole number, from 0.")
        return redirect("shop:cart")
    try:
        Cart(request).set_quantity(product, form.cleaned_data["quantity"])
    except OutOfStock as error:
        messages.error(request, str(error))
        return redirect("shop:cart")
    return redirect(f"{reverse('shop:cart')}#line-{pk}")  # The keyboard goes on from that line.


@require_POST
def remove(request: HttpRequest, pk: int) -> HttpResponse:
    Cart(request).set_quantity(get_object_or_404(Product, pk=pk), 0)
    return redirect("shop:cart")


@never_cache
def cart(request: HttpRequest) -> HttpResponse:
    lines = Cart(request).lines()
    return page(request, "cart", products=[line.product for line in lines], **_summary(lines))


@never_cache
def checkout(request: HttpRequest) -> HttpResponse:
    current, form = Cart(request), OrderForm(request.POST or None, label_suffix="")
    key = form.cleaned_data["key"] if form.is_valid() else None
    if key and (placed := Order.objects.filter(checkout=key).first()):  # It was sent twice.
        return _to_thanks(current, placed)
    if not (lines := current.lines()):
        return redirect("shop:cart")
    form.initial["key"] = current.checkout_key()
    if not form.is_valid():
        return page(request, "checkout", form=form, **_summary(lines))
    form.instance.user_id, form.instance.checkout = request.user.pk, current.checkout_key()
    return _place(request, current, form.instance)


def _place(request: HttpRequest, current: Cart, order: Order) -> HttpResponse:
    try:
        bought = current.check_out(order)
    except IntegrityError:  # The other click of two was quicker.
        return _to_thanks(current, Order.objects.get(checkout=order.checkout))
    except OutOfStock as error:
        messages.error(request, str(error))
        return redirect("shop:cart")
    response = _to_thanks(current, order)
    recency.record_purchase(request, bought, order=order, response=response)
    text, html = (_mail(request, order, bought, form) for form in ("txt", "html"))
    send_mail(f"Your order {order.pk}", text, None, [order.email], html_message=html)
    return response


def _to_thanks(current: Cart, order: Order) -> HttpResponse:
    current.mark_as_placed(order)
    return redirect("shop:thanks")


@never_cache
def thanks(request: HttpRequest) -> HttpResponse:
    if not (order := Order.objects.filter(pk=request.session.get("order", 0)).first()):
        return redirect("shop:cart")
    lines = list(order.lines.select_related("product"))
    mail = _mail(request, order, lines, "html")
    return page(request, "thanks", order=order, mail=mail, **_summary(lines))


def _mail(request: HttpRequest, order: Order, lines: list[OrderLine], form: str) -> str:
    context = {"order": order, "site": request.build_absolute_uri("/"), **_summary(lines)}
    return render_to_string(f"shop/mail.{form}", context)


def _summary(lines: list[OrderLine]) -> dict[str, Any]:
    return {"lines": lines, "total": sum(line.total for line in lines)}
