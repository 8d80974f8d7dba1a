"""The two endpoints that our script calls."""

from django.http import HttpRequest, HttpResponse
from django.template.loader import render_to_string

from recency import conf
from recency.serving.shelves import recommend
from recency.serving.tokens import unsign
from recency.tracking.beacons import record_beacon
from recency.tracking.clients import client_of, is_shopper
from recency.tracking.guard import rate_limit
from recency.views.base import Refusal, endpoint, read_events

MAX_BEACON_BYTES = 32 * 1024
MAX_BEACON_EVENTS = 20


@endpoint("POST")
def beacon(request: HttpRequest) -> HttpResponse:
    """204 means that whatever counts has been stored."""
    client = client_of(request)
    if not rate_limit.allows(client, 1):
        raise Refusal(429, "too many events")
    if request.META.get("HTTP_SEC_FETCH_SITE") == "cross-site":
        raise Refusal(403, "events must come from the shop's own pages")
    reports = read_events(request, MAX_BEACON_BYTES, MAX_BEACON_EVENTS)
    rate_limit.allows(client, max(len(reports) - 1, 0))
    response = HttpResponse(status=204)
    if reports and is_shopper(request):
        record_beacon(request, response, client, reports)
    return response


@endpoint("GET")
def deferred_shelf(request: HttpRequest) -> HttpResponse:
    anchors, count, recommender, title, view = unsign("deferred", request.GET.get("for", ""))
    shelf = recommend(anchors, request=request, count=count, recommender=recommender)
    values = {"shelf": shelf, "title": title, "view": view, "loaded_later": True}
    return HttpResponse(render_to_string(conf.shelf_template(), values, request))
