"""The endpoints that our script calls."""

import json
from contextlib import suppress
from typing import Any

from django.http import HttpRequest, HttpResponse

from recency.serving.later import Later
from recency.serving.pages import Page
from recency.serving.tokens import Shown
from recency.storage.failures import errors_logged
from recency.tracking.beacons import record_beacon
from recency.tracking.clients import is_shopper
from recency.tracking.guard import rate_limit
from recency.views.base import Refusal, client_within_rate, endpoint, read_body, read_list

MAX_BEACON_BYTES = 32 * 1024
MAX_BEACON_EVENTS = 20
MAX_PAGE_BYTES = 256 * 1024
MAX_PAGE_SHELVES = 20


@endpoint("POST")
def beacon(request: HttpRequest) -> HttpResponse:
    """204 means that whatever counts has been stored."""
    client, response = _admitted_client(request), HttpResponse(status=204)
    reports = read_list(read_body(request, MAX_BEACON_BYTES), "events", MAX_BEACON_EVENTS)
    _record(request, response, client, reports)
    return response


@endpoint("POST")
def own_shelves(request: HttpRequest) -> HttpResponse:
    """A page's first request: reports its view, and brings the visitor's own shelves.

    It answers with HTML for each shelf asked for, or with null where the page's own may stay.
    """
    client, response = _admitted_client(request), HttpResponse(content_type="application/json")
    body = read_body(request, MAX_PAGE_BYTES)
    reports = read_list(body, "events", MAX_BEACON_EVENTS)
    asked = [Later.of(token) for token in read_list(body, "shelves", MAX_PAGE_SHELVES, str)]
    page = Page(request)
    for token in read_list(body, "staying", MAX_PAGE_SHELVES, str):
        page.shown.update(Shown.of(token).items)
    with errors_logged("record a view"), suppress(ValueError):  # The shelves matter more.
        _record(request, response, client, reports)
    # What the visitor has seen belongs on "recently viewed", so that shelf chooses first.
    turns = sorted(range(len(asked)), key=lambda n: not asked[n].is_visitors_own(page))
    made = {n: asked[n].html(page) for n in turns}
    response.content = json.dumps({"shelves": [made[n] for n in range(len(asked))]})
    return response


@endpoint("GET")
def deferred_shelf(request: HttpRequest) -> HttpResponse:
    """One deferred shelf by itself, which is how a script that a browser still has cached asks."""
    return HttpResponse(Later.of(request.GET.get("for", "")).html(Page(request)) or "")


def _admitted_client(request: HttpRequest) -> str:
    client = client_within_rate(request)
    if request.META.get("HTTP_SEC_FETCH_SITE") == "cross-site":
        raise Refusal(403, "events must come from the shop's own pages")
    return client


def _record(
    request: HttpRequest, response: HttpResponse, client: str, reports: list[dict[str, Any]]
) -> None:
    rate_limit.allows(client, max(len(reports) - 1, 0))
    if reports and is_shopper(request):
        record_beacon(request, response, client, reports)
