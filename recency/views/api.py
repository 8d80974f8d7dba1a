"""JSON for a headless shop's server, and for monitoring."""

from dataclasses import replace

from django.http import HttpRequest, HttpResponse, JsonResponse

from recency.files.keys import checked_key
from recency.models.recommender import DEFAULT
from recency.reports.health import health_of
from recency.serving.arms import keep_out_of_tests
from recency.serving.pages import Page, Viewer
from recency.serving.shelves import viewer_of
from recency.serving.snapshots import snapshot_of
from recency.serving.visitors import consents, signed_visitor, visitor_id
from recency.tracking.batches import record_batch
from recency.views.base import endpoint, has_token, read_body, read_list, require_token
from recency.views.origins import open_endpoint
from recency.views.shelf_json import read_keys, read_wanted, shelf_json, shelf_of

MAX_BATCH_BYTES = 1024 * 1024
MAX_BATCH_EVENTS = 1000


@open_endpoint("GET")
def recommendations(request: HttpRequest) -> HttpResponse:
    query, page = request.GET, Page(request)
    lists = {
        "anchors": query.getlist("anchor"),
        "within": query.getlist("within") if any(query.getlist("within")) else None,
        "exclude": query.getlist("exclude"),
    }
    wanted = read_wanted(page, query.dict() | lists, _name(request))
    return JsonResponse(shelf_json(shelf_of(page, wanted, _viewer(request))))


def _viewer(request: HttpRequest) -> Viewer:
    """Anybody may name a visitor for the A/B test. Only the shop's server reads their history."""
    history = read_keys("history", request.GET.getlist("history")) or None
    if visitor := checked_key("visitor", request.GET.get("visitor", "")):
        return replace(viewer_of(None, visitor, history), personal=has_token(request))
    if not visitor_id(request):
        keep_out_of_tests(request)
    signed = signed_visitor(request) if consents(request) else None
    return viewer_of(request, signed, history, personal=True)


@endpoint("POST")
def events(request: HttpRequest) -> HttpResponse:
    require_token(request)
    reports = read_list(read_body(request, MAX_BATCH_BYTES), "events", MAX_BATCH_EVENTS)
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
