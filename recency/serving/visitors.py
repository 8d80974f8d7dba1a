"""The visitor's id: random, in a first-party cookie, and only with consent."""

import re
import secrets

from django.conf import settings
from django.http import HttpRequest, HttpResponseBase
from django.utils.cache import patch_cache_control

from recency import conf
from recency.core.experiments.assignment import assign_arm
from recency.serving.tokens import Trial

COOKIE = "recency_visitor"

_COOKIE_SECONDS = 365 * 24 * 3600
_ID = re.compile(r"[0-9a-f]{32}")

# Kept in request.META, which wrappers of a request share.
_NEW_ID = "recency.new_visitor"
TRIAL = "recency.trial"


def consents(request: HttpRequest) -> bool:
    consent = conf.hook("RECENCY_CONSENT")
    return bool(consent(request)) if consent else True


def visitor_id(request: HttpRequest) -> str | None:
    """The id that this browser's events are stored under, if it has one."""
    cookie = request.COOKIES.get(COOKIE, "")
    return cookie if _ID.fullmatch(cookie) else request.META.get(_NEW_ID)


def identify(
    request: HttpRequest, response: HttpResponseBase | None, trial: Trial | None = None
) -> str:
    """The visitor's id, made and set if need be; without consent, the empty string."""
    if not consents(request):
        if response is not None and COOKIE in request.COOKIES:
            response.delete_cookie(COOKIE, domain=settings.SESSION_COOKIE_DOMAIN, samesite="Lax")
        return ""
    if not visitor_id(request):
        request.META[_NEW_ID] = _new_id(trial or request.META.get(TRIAL))
    if response is not None and _NEW_ID in request.META:
        response.set_cookie(
            COOKIE,
            request.META[_NEW_ID],
            max_age=_COOKIE_SECONDS,
            domain=settings.SESSION_COOKIE_DOMAIN,
            secure=request.is_secure(),
            httponly=True,
            samesite="Lax",
        )
        patch_cache_control(response, private=True)  # Or a shared cache would hand the id around.
    return visitor_id(request) or ""


def in_arm(visitor: str, trial: Trial) -> bool:
    return assign_arm(trial.experiment_id, visitor, trial.baseline_share) == trial.arm


def _new_id(trial: Trial | None) -> str:
    """One that belongs to the arm whose shelf the visitor has been shown."""
    for _ in range(2000):
        visitor = secrets.token_hex(16)
        if trial is None or in_arm(visitor, trial):
            break
    return visitor
