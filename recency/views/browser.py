"""The endpoints that our script calls."""

import json
from contextlib import suppress
from typing import Any

from django.http import HttpRequest, HttpResponse

from recency.core.errors import InvalidValue
from recency.rendering.deferred import DeferredShelf, visitors_shelves
from recency.reports.inspection import may_inspect
from recency.serving.tokens import ShownShelf
from recency.shoppers.visitors import consents, identify, visitor_id
from recency.storage.failures import errors_logged
from recency.tracking.beacons import joinings, record_reports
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
    if reports and is_shopper(request):
        rate_limit.allows(client, len(reports) - 1)
        record_reports(request, client, _reporter(request, response, reports), reports)
    return _offering_the_inspector(request, response) if reports else response


def _reporter(request: HttpRequest, response: HttpResponse, reports: list[dict[str, Any]]) -> str:
    """Impressions are in nobody's history, so they need no query for whose the id now is."""
    if all(report.get("kind") == "impression" for report in reports) and consents(request):
        return visitor_id(request) or identify(request, response)
    return identify(request, response)


@endpoint("POST")
def own_shelves(request: HttpRequest) -> HttpResponse:
    """A page's first request: reports its view, and brings the visitor's own shelves.

    It answers with HTML for each shelf asked for, or with null where the page's own may stay.
    A visitor who is given the shelf of an A/B test's arm joins the test here, whatever it holds.
    """
    client, response = _admitted_client(request), HttpResponse(content_type="application/json")
    body = read_body(request, MAX_PAGE_BYTES)
    reports = read_list(body, "events", MAX_BEACON_EVENTS)
    asked = [DeferredShelf.of(token) for token in read_list(body, "shelves", MAX_PAGE_SHELVES, str)]
    staying = [ShownShelf.of(token) for token in read_list(body, "staying", MAX_PAGE_SHELVES, str)]
    rate_limit.allows(client, max(len(reports) - 1, 0))

    def record(reports: list[dict[str, Any]]) -> None:
        with errors_logged("record a view"), suppress(InvalidValue):  # The shelves matter more.
            if is_shopper(request):
                record_reports(request, client, identify(request, response), reports)

    record(reports)
    made = visitors_shelves(request, asked, staying)
    if joined := joinings(one.shelf for one in made):
        record(joined)
    answer: dict[str, object] = {"shelves": [one.html for one in made]}
    if required := [place for place, one in enumerate(made) if one.required]:
        answer["required"] = required
    response.content = json.dumps(answer)
    return _offering_the_inspector(request, response)


@endpoint("GET")
def deferred_shelf(request: HttpRequest) -> HttpResponse:
    """One deferred shelf by itself, which is how a script that a browser still has cached asks."""
    [made] = visitors_shelves(request, [DeferredShelf.of(request.GET.get("for", ""))])
    return HttpResponse(made.html or "")


def _offering_the_inspector(request: HttpRequest, response: HttpResponse) -> HttpResponse:
    """The page is the same for everybody, so only our own answer can tell staff of it."""
    if may_inspect(request):
        response["Recency-Inspector"] = "available"
    return response


def _admitted_client(request: HttpRequest) -> str:
    client = client_within_rate(request)
    if request.META.get("HTTP_SEC_FETCH_SITE") == "cross-site":
        raise Refusal(403, "events must come from the shop's own pages")
    return client
