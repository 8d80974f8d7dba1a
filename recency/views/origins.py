"""Letting the pages of a storefront on another origin call an endpoint."""

from collections.abc import Callable
from functools import wraps

from django.http import HttpRequest, HttpResponse
from django.utils.cache import patch_vary_headers

from recency import conf
from recency.views.base import Refusal, View, endpoint

_PREFLIGHT_SECONDS = 7200


def open_endpoint(method: str) -> Callable[[View], View]:
    """An ``endpoint`` whose answers, refusals included, the allowed origins may read.

    They may never send cookies, so they learn nothing of a visitor whose id they do not hold.
    """

    def decorate(view: View) -> View:
        closed = endpoint(method)(view)

        @wraps(closed)
        def answer(request: HttpRequest) -> HttpResponse:
            allowed = _is_allowed(request)
            if request.method == "OPTIONS":
                response = _preflight(method) if allowed else HttpResponse(status=403)
            else:
                response = closed(request)
            if allowed:
                response["Access-Control-Allow-Origin"] = request.headers["Origin"]
                response["Access-Control-Expose-Headers"] = "Retry-After"
            patch_vary_headers(response, ["Origin"])
            return response

        return answer

    return decorate


def require_allowed_origin(request: HttpRequest) -> None:
    """A browser sends a plain POST without asking first, so hiding the answer is not enough."""
    if not _is_allowed(request):
        raise Refusal(403, "the Origin header must be one of RECENCY_ALLOWED_ORIGINS")


def _is_allowed(request: HttpRequest) -> bool:
    # As a list, because in a string that was set by mistake any part of it would be found.
    return request.headers.get("Origin") in list(conf.get("RECENCY_ALLOWED_ORIGINS") or ())


def _preflight(method: str) -> HttpResponse:
    headers = {
        "Access-Control-Allow-Methods": method,
        "Access-Control-Allow-Headers": "Content-Type, Recency-Visitor",
        "Access-Control-Max-Age": _PREFLIGHT_SECONDS,
    }
    return HttpResponse(status=204, headers=headers)
