"""For the browser of a storefront on another origin, which has no secret and sends no cookie."""

from functools import cache
from importlib.resources import files
from typing import Any

from django.http import HttpRequest, HttpResponse, JsonResponse
from django.utils import translation
from django.views.decorators.cache import cache_control
from django.views.decorators.http import require_safe

from recency.files.keys import json_key
from recency.models.recommender import DEFAULT
from recency.serving.arms import keep_out_of_tests
from recency.serving.pages import Page, Viewer
from recency.serving.shelves import Shelf, viewer_of
from recency.serving.visitors import SIGNED, consents, new_signed_id, signed_visitor
from recency.tracking.beacons import record_storefront
from recency.tracking.clients import is_shopper
from recency.tracking.erasure import forget_visitor
from recency.tracking.guard import rate_limit
from recency.views.base import Refusal, client_within_rate, read_body, read_list
from recency.views.origins import open_endpoint, require_allowed_origin
from recency.views.shelf_json import read_keys, read_wanted, shelf_json, shelf_of

MAX_BYTES = 64 * 1024
MAX_EVENTS = 20
MAX_SHELVES = 10


@open_endpoint("POST")
def storefront(request: HttpRequest) -> HttpResponse:
    """Stores the events, and then answers with a page's shelves, which already follow them."""
    body, client = _admitted(request)
    body = {"events": [], "shelves": []} | body
    reports, asked = read_list(body, "events", MAX_EVENTS), read_list(body, "shelves", MAX_SHELVES)
    rate_limit.allows(client, max(len(reports) + len(asked) - 1, 0))
    name, page = json_key("recommender", body.get("recommender", DEFAULT)), Page(request)
    with translation.override(_language(request, body)):
        wanted = [read_wanted(page, one, name) for one in asked]
        history = viewer_of(None, history=read_keys("history", body.get("history")) or None).history
        visitor = _visitor(request, body)
        if reports and is_shopper(request):
            owner = page.snapshot(name).recommender_id
            record_storefront(request, client, reports, owner, visitor or "")
        viewer = Viewer(visitor=visitor, personal=bool(visitor), history=history)
        shelves = [_json(shelf_of(page, one, viewer)) for one in wanted]
    ids = {"id": visitor, "token": request.META[SIGNED]} if visitor else None
    return JsonResponse({"visitor": ids, "shelves": shelves})


@open_endpoint("POST")
def forget(request: HttpRequest) -> HttpResponse:
    _admitted(request)
    if not (visitor := signed_visitor(request)):
        raise Refusal(400, "the visitor must be a token that this shop gave out")
    return JsonResponse({"erased": forget_visitor(visitor)})


def _admitted(request: HttpRequest) -> tuple[dict[str, Any], str]:
    """The body and the client. A token in the body stands for the header, and saves a preflight."""
    require_allowed_origin(request)
    body = read_body(request, MAX_BYTES)
    if (token := body.get("visitor")) is not None:
        if not isinstance(token, str):
            raise Refusal(400, "the visitor must be the token from an earlier answer")
        request.META[SIGNED] = token
    return body, client_within_rate(request)


def _visitor(request: HttpRequest, body: dict[str, Any]) -> str | None:
    """The id, which is new if the token is missing or not ours. None without consent."""
    if not isinstance(consent := body.get("consent", True), bool):
        raise Refusal(400, "consent must be true or false")
    if not (consent and consents(request) and is_shopper(request)):
        keep_out_of_tests(request)
        return None
    if not signed_visitor(request):
        request.META[SIGNED] = new_signed_id()
    return signed_visitor(request)


def _json(shelf: Shelf) -> dict[str, object]:
    """An empty shelf has a token only in an A/B test, where its empty place is to be reported."""
    reported = shelf.slots or (shelf._shown and shelf._shown.trial)
    return shelf_json(shelf) | ({} if reported else {"shelf": ""})


def _language(request: HttpRequest, body: dict[str, Any]) -> str | None:
    """The storefront's, if the shop has it."""
    try:
        asked = json_key("language", body.get("language") or "").lower()
        request.LANGUAGE_CODE = translation.get_supported_language_variant(asked)
    except LookupError:
        return translation.get_language()
    return request.LANGUAGE_CODE


@require_safe
@cache_control(public=True, max_age=3600)
def published(request: HttpRequest, name: str, content_type: str) -> HttpResponse:
    """A static file for any origin. Few servers of static files let another origin read them."""
    return HttpResponse(_static(name), content_type, headers={"Access-Control-Allow-Origin": "*"})


@cache
def _static(name: str) -> bytes:
    return files("recency").joinpath("static", "recency", name).read_bytes()
