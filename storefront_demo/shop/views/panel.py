"""The panel that lets a visitor watch a list learn. It exists in demo mode only."""

import secrets
import time
from typing import Any

from django.conf import settings
from django.contrib import messages
from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect
from django.utils import timezone
from django.views.decorators.http import require_POST

import recency
from recency import tasks
from recency.models import Event, Recommender, Run
from storefront_demo.shop.history import micros
from storefront_demo.shop.models import Product
from storefront_demo.shop.shoppers import VIEW

WAVE = 40

_ROWS = 10
_TARGETS = 30
_SECONDS_FOR_A_RUN = 25


def _is_demo() -> bool:
    return bool(getattr(settings, "DEMO", False))


def context(request: HttpRequest, product: Product) -> dict[str, Any] | None:
    if not _is_demo():
        return None
    entries = recency.get_list(product.sku)
    products = Product.objects.in_bulk([sku for sku, _ in entries], field_name="sku")
    noted = request.session.get("before", {})
    before = noted.get("ranks") if noted.get("anchor") == product.sku else None
    rows = [
        {
            "rank": rank,
            "product": products[sku],
            "probability": p,
            "before": (before or {}).get(sku),
        }
        for rank, (sku, p) in enumerate(entries, 1)
        if sku in products
    ]
    # The shelf leaves these to the one below it, so a wave to them would seem to do nothing.
    together = [slot.key for slot in recency.recommend(product, placement="bought-together").slots]
    others = Product.objects.filter(stock__gt=0).exclude(sku__in=[product.sku, *together])
    return {
        "rows": rows[:_ROWS],
        "top": entries[0][1] if entries else 1,
        "compared": before is not None,
        "targets": others.exclude(sku__in=[sku for sku, _ in entries[:_ROWS]])[:_TARGETS],
        "wave": WAVE,
    }


@require_POST
def wave(request: HttpRequest, pk: int) -> HttpResponse:
    anchor = _anchor(pk)
    target = get_object_or_404(Product, sku=request.POST.get("target", "").replace("\0", ""))
    recommender, now = Recommender.objects.named(), micros(timezone.now())
    visitors = [f"simulated-{secrets.token_hex(6)}" for _ in range(WAVE)]
    _note_ranks(request, anchor)
    Event.objects.bulk_create(
        Event(recommender=recommender, at=now, kind=VIEW, visitor=visitor, item=product.sku)
        for visitor in visitors
        for product in (anchor, target)
    )
    text = (
        f"{WAVE} simulated shoppers went from here to {target}. The next run will learn from them."
    )
    return _back(request, anchor, text)


@require_POST
def run_now(request: HttpRequest, pk: int) -> HttpResponse:
    anchor, asked = _anchor(pk), timezone.now()
    if request.session.get("before", {}).get("anchor") != anchor.sku:
        _note_ranks(request, anchor)
    tasks.run.delay("default")
    finished = Run.objects.filter(kind="run", status="done", started_at__gte=asked)
    deadline = time.monotonic() + _SECONDS_FOR_A_RUN
    while not (run := finished.first()) and time.monotonic() < deadline:
        time.sleep(0.1)
    if run is None:
        return _back(request, anchor, "No worker has answered. Is Celery running?")
    text = f"The run applied {run.events_applied} events and changed {run.lists_changed} lists."
    return _back(request, anchor, text)


def _anchor(pk: int) -> Product:
    if not _is_demo():
        raise Http404
    return get_object_or_404(Product, pk=pk)


def _note_ranks(request: HttpRequest, anchor: Product) -> None:
    ranks = {sku: rank for rank, (sku, _) in enumerate(recency.get_list(anchor.sku), 1)}
    request.session["before"] = {"anchor": anchor.sku, "ranks": ranks}


def _back(request: HttpRequest, anchor: Product, text: str) -> HttpResponse:
    messages.info(request, text, extra_tags="panel")
    return redirect(f"{anchor.get_absolute_url()}#panel")
