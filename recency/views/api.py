"""JSON for headless shops, and for monitoring."""

from dataclasses import replace

from django.http import HttpRequest, HttpResponse, JsonResponse

from recency.core.values import MAX_SHELF_LENGTH
from recency.files.keys import checked_key
from recency.models.recommender import DEFAULT
from recency.reports.health import health_of
from recency.serving.kinds import KINDS
from recency.serving.later import products_named
from recency.serving.pages import Page, Viewer
from recency.serving.shelves import USUAL_COUNT, Shelf, Slot, viewer_of, wanted_of
from recency.serving.sources import snapshot_of
from recency.storage.failures import errors_logged
from recency.tracking.batches import record_batch
from recency.views.base import Refusal, endpoint, read_events, require_token

MAX_BATCH_BYTES = 1024 * 1024
MAX_BATCH_EVENTS = 1000
MAX_QUERY_KEYS = 100


@endpoint("GET")
def recommendations(request: HttpRequest) -> HttpResponse:
    count = request.GET.get("count")
    if count is not None and count not in map(str, range(1, MAX_SHELF_LENGTH + 1)):
        raise Refusal(400, f"count must be from 1 to {MAX_SHELF_LENGTH}")
    within = _keys(request, "within")
    wanted = wanted_of(
        _keys(request, "anchor"),
        checked_key("placement", request.GET.get("placement", "related")),
        int(count) if count else USUAL_COUNT,
        _name(request),
        products_named(within) if within else None,
        _keys(request, "exclude"),
    )
    page = Page(request)
    if KINDS[page.placement(wanted).kind].needs_products and not wanted.anchors:
        raise Refusal(400, f"give 1 to {MAX_QUERY_KEYS} anchor parameters")
    shelf = Shelf()
    with errors_logged("make a shelf"):
        shelf = page.shelf(wanted, _viewer(request))
    items = [_item(slot, shelf.currency) for slot in shelf.slots]
    return JsonResponse({"shelf": shelf.token, "title": shelf.title, "items": items})


def _keys(request: HttpRequest, name: str) -> list[str]:
    keys = [checked_key(name, key) for key in request.GET.getlist(name) if key]
    if len(keys) > MAX_QUERY_KEYS:
        raise Refusal(400, f"give at most {MAX_QUERY_KEYS} {name} parameters")
    return keys


def _viewer(request: HttpRequest) -> Viewer:
    """Anybody may name a visitor for the A/B test. Only the shop's server reads their history."""
    history = _keys(request, "history") or None
    if visitor := checked_key("visitor", request.GET.get("visitor", "")):
        return replace(viewer_of(None, visitor, history), personal=_has_token(request))
    return viewer_of(request, history=history, personal=True)


def _has_token(request: HttpRequest) -> bool:
    try:
        require_token(request)
    except Refusal:
        return False
    return True


def _item(slot: Slot, currency: str) -> dict[str, object]:
    described = slot.description
    return {
        "key": slot.key,
        "position": slot.position,
        "name": described.name,
        "url": getattr(slot.product, "get_absolute_url", lambda: None)(),
        "picture": described.picture or None,
        "price": described.price,
        "currency": described.currency or currency or None,
        "category": described.category or None,
    }


@endpoint("POST")
def events(request: HttpRequest) -> HttpResponse:
    require_token(request)
    reports = read_events(request, MAX_BATCH_BYTES, MAX_BATCH_EVENTS)
    return JsonResponse(
        {"stored": record_batch(snapshot_of(_name(request)).recommender_id, reports)}
    )


@endpoint("GET")
def health(request: HttpRequest) -> HttpResponse:
    require_token(request)
    state = health_of(snapshot_of(_name(request)).recommender_id)
    return JsonResponse(state.to_json(), status=200 if state.ok else 503)


# They have a token of their own, and so need no login under LoginRequiredMiddleware.
for view in (events, health):
    view.login_required = False  # type: ignore[attr-defined]


def _name(request: HttpRequest) -> str:
    return checked_key("recommender", request.GET.get("recommender", DEFAULT))
