"""What the endpoints share."""

import json
from collections.abc import Callable
from contextlib import suppress
from functools import wraps
from typing import Any

from django.db import transaction
from django.http import HttpRequest, HttpResponse, HttpResponseNotAllowed, JsonResponse
from django.utils.crypto import constant_time_compare
from django.views.decorators.csrf import csrf_exempt

from recency import conf
from recency.core.errors import RecencyError
from recency.storage.failures import errors_logged
from recency.tracking.clients import client_of
from recency.tracking.guard import rate_limit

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


def has_token(request: HttpRequest) -> bool:
    token, given = conf.get("RECENCY_API_TOKEN"), request.META.get("HTTP_AUTHORIZATION", "")
    return bool(token) and constant_time_compare(given, f"Bearer {token}")


def require_token(request: HttpRequest) -> None:
    if not conf.get("RECENCY_API_TOKEN"):
        raise Refusal(403, "this endpoint is off until RECENCY_API_TOKEN is set")
    if not has_token(request):
        raise Refusal(401, "the Authorization header must be Bearer and the API token")


def client_within_rate(request: HttpRequest) -> str:
    """Counts the request as one event of its client's."""
    if not rate_limit.allows(client := client_of(request), 1):
        raise Refusal(429, "too many events")
    return client


def read_body(request: HttpRequest, most_bytes: int) -> dict[str, Any]:
    if len(text := request.read(most_bytes + 1)) > most_bytes:
        raise Refusal(413, f"the body is larger than {most_bytes} bytes")
    with suppress(ValueError, RecursionError):
        if isinstance(body := json.loads(text), dict):
            return body
    raise Refusal(400, "the body must be a JSON object")


def read_list(body: dict[str, Any], name: str, most: int, kind: type = dict) -> list[Any]:
    given = body.get(name)
    if not (isinstance(given, list) and all(isinstance(one, kind) for one in given)):
        what = "objects" if kind is dict else "tokens"
        raise Refusal(400, f'the body must have a list of {what} under "{name}"')
    if len(given) > most:
        raise Refusal(413, f"there are more than {most} {name}")
    return given
