"""What the endpoints share."""

import json
from collections.abc import Callable
from functools import wraps
from typing import Any

from django.db import transaction
from django.http import HttpRequest, HttpResponse, HttpResponseNotAllowed, JsonResponse
from django.utils.crypto import constant_time_compare
from django.views.decorators.csrf import csrf_exempt

from recency import conf
from recency.core.errors import RecencyError
from recency.storage.failures import errors_logged

View = Callable[[HttpRequest], HttpResponse]


class Refusal(Exception):
    def __init__(self, status: int, reason: str) -> None:
        super().__init__(reason)
        self.status = status


def endpoint(method: str) -> Callable[[View], View]:
    """One method, no CSRF token or transaction, never cached, and every failure as JSON."""

    def decorate(view: View) -> View:
        @wraps(view)
        def answer(request: HttpRequest) -> HttpResponse:
            if request.method != method:
                return HttpResponseNotAllowed([method])
            response: HttpResponse | None = None
            with errors_logged(f"answer {view.__name__}"):
                try:
                    response = view(request)
                except (Refusal, RecencyError, ValueError) as error:
                    response = _error(getattr(error, "status", 400), str(error))
            if response is None:
                response = _error(503, "try again later")
            response["Cache-Control"] = "private, no-store"
            return response

        return transaction.non_atomic_requests(csrf_exempt(answer))

    return decorate


def _error(status: int, reason: str) -> HttpResponse:
    headers = {"Retry-After": "60"} if status in (429, 503) else {}
    return JsonResponse({"error": reason}, status=status, headers=headers)


def require_token(request: HttpRequest) -> None:
    token = conf.get("RECENCY_API_TOKEN")
    if not token:
        raise Refusal(403, "this endpoint is off until RECENCY_API_TOKEN is set")
    if not constant_time_compare(request.META.get("HTTP_AUTHORIZATION", ""), f"Bearer {token}"):
        raise Refusal(401, "the Authorization header must be Bearer and the API token")


def read_events(request: HttpRequest, most_bytes: int, most_events: int) -> list[dict[str, Any]]:
    stated = request.META.get("CONTENT_LENGTH") or "0"
    if int(stated) > most_bytes or len(body := request.read(most_bytes + 1)) > most_bytes:
        raise Refusal(413, f"the body is larger than {most_bytes} bytes")
    try:
        events = json.loads(body)["events"]
    except (ValueError, TypeError, KeyError, RecursionError):
        events = None
    if not (isinstance(events, list) and all(isinstance(event, dict) for event in events)):
        raise Refusal(400, 'the body must be JSON of the form {"events": [{...}]}')
    if len(events) > most_events:
        raise Refusal(413, f"there are more than {most_events} events")
    return events
