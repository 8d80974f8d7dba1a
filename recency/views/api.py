"""JSON for headless shops, and for monitoring."""

from django.http import HttpRequest, HttpResponse, JsonResponse

from recency.core.values import SHELF_LENGTH
from recency.files.keys import checked_key
from recency.models.recommender import DEFAULT
from recency.reports.health import health_of
from recency.serving.shelves import MAX_COUNT, recommend
from recency.serving.sources import snapshot_of
from recency.tracking.batches import record_batch
from recency.views.base import Refusal, endpoint, read_events, require_token

MAX_BATCH_BYTES = 1024 * 1024
MAX_BATCH_EVENTS = 1000
MAX_QUERY_ANCHORS = 100


@endpoint("GET")
def recommendations(request: HttpRequest) -> HttpResponse:
    anchors = [checked_key("anchor", key) for key in request.GET.getlist("anchor") if key]
    if not 1 <= len(anchors) <= MAX_QUERY_ANCHORS:
        raise Refusal(400, f"give 1 to {MAX_QUERY_ANCHORS} anchor parameters")
    count = request.GET.get("count", str(SHELF_LENGTH))
    if count not in map(str, range(1, MAX_COUNT + 1)):
        raise Refusal(400, f"count must be from 1 to {MAX_COUNT}")
    name, visitor = _name(request), checked_key("visitor", request.GET.get("visitor", ""))
    snapshot_of(name)  # Refuses an unknown name, where a shelf would just be empty.
    shelf = recommend(anchors, request=request, count=int(count), recommender=name, visitor=visitor)
    items = [
        {
            "key": slot.key,
            "position": slot.position,
            "name": str(slot.product),
            "url": getattr(slot.product, "get_absolute_url", lambda: None)(),
        }
        for slot in shelf.slots
    ]
    return JsonResponse({"shelf": shelf.token, "items": items})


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
