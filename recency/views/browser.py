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
from recency.tracking.clients import client_of, is_shopper
from recency.tracking.guard import rate_limit
from recency.views.base import Refusal, endpoint, read_events

MAX_BEACON_BYTES = 32 * 1024
MAX_BEACON_EVENTS = 20
MAX_PAGE_BYTES = 256 * 1024


@endpoint("POST")
def beacon(request: HttpRequest) -> HttpResponse:
    """204 means that whatever counts has been stored."""
    client, response = _admitted_client(request), HttpResponse(status=204)
    _record(request, response, client, read_events(request, MAX_BEACON_BYTES, MAX_BEACON_EVENTS))
    return response


@endpoint("POST")
def own_shelves(request: HttpRequest) -> HttpResponse:
    """A page's first request: reports its view, and brings the visitor's own shelves.

    It answers with HTML for each shelf asked for, or with null where the page's own may stay.
    """
    client, response = _admitted_client(request), HttpResponse(content_type="application/json")
    body = _read_page(request)
    asked = [Later.of(token) for token in body["shelves"]]
    page = Page(request)
    for token in body["staying"]:
        page.shown.update(Shown.of(token).items)
    with errors_logged("record a view"), suppress(ValueError):  # The shelves matter more.
        _record(request, response, client, body["events"])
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
    client = client_of(request)
    if not rate_limit.allows(client, 1):
        raise Refusal(429, "too many events")
    if request.META.get("HTTP_SEC_FETCH_SITE") == "cross-site":
        raise Refusal(403, "events must come from the shop's own pages")
    return client


def _record(
    request: HttpRequest, response: HttpResponse, client: str, reports: list[dict[str, Any]]
) -> None:
    rate_limit.allows(client, max(len(reports) - 1, 0))
    if reports and is_shopper(request):
        record_beacon(request, response, client, reports)


def _read_page(request: HttpRequest) -> dict[str, list[Any]]:
    if len(text := request.read(MAX_PAGE_BYTES + 1)) > MAX_PAGE_BYTES:
        raise Refusal(413, f"the body is larger than {MAX_PAGE_BYTES} bytes")
    try:
        body = json.loads(text)
    except (ValueError, RecursionError):
        body = None
    for name, kind in (("events", dict), ("shelves", str), ("staying", str)):
        given = body.get(name) if isinstance(body, dict) else None
        if not (isinstance(given, list) and all(isinstance(one, kind) for one in given)):
            raise Refusal(400, "the body must be JSON with lists of events, shelves and staying")
        if len(given) > MAX_BEACON_EVENTS:
            raise Refusal(413, f"there are more than {MAX_BEACON_EVENTS} {name}")
    return dict(body)
