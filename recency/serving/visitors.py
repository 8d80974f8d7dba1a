"""The visitor's id: random, and only with consent. A first-party cookie holds it, or a token."""

import re
import secrets
from hashlib import blake2b

from django.conf import settings
from django.core import signing
from django.http import HttpRequest, HttpResponseBase
from django.utils.cache import patch_cache_control

from recency import conf
from recency.core.experiments.assignment import assign_arm
from recency.serving.tokens import Trial

COOKIE = "recency_visitor"
PROOF_COOKIE = "recency_proof"
"""Holds the secret that the id is derived from. An id alone, from an export say, reads nothing."""

SIGNED = "HTTP_RECENCY_VISITOR"
"""The header in which a storefront on another origin sends that secret, signed."""

_COOKIE_SECONDS = 365 * 24 * 3600
_ID = re.compile(r"[0-9a-f]{32}")
_DERIVED = "5ec0de"
"""How a derived id begins. Version 1 gave out ids with no secret, and those are their own proof."""

# Kept in request.META, which wrappers of a request share.
_NEW_SECRET = "recency.new_visitor"
TRIAL = "recency.trial"


def consents(request: HttpRequest) -> bool:
    consent = conf.hook("RECENCY_CONSENT")
    return bool(consent(request)) if consent else True


def visitor_id(request: HttpRequest) -> str | None:
    """The id that this browser's events are stored under, if it has one."""
    if signed := signed_visitor(request):
        return signed
    cookie = request.COOKIES.get(COOKIE, "")
    if _ID.fullmatch(cookie):
        return cookie
    return id_of(request.META[_NEW_SECRET]) if _NEW_SECRET in request.META else None


def proven_id(request: HttpRequest) -> str | None:
    """The id, if the request's cookies show that it comes from the browser that was given it.

    A signed id does not count here, since the shop's pages do not tell caches to vary by it.
    """
    visitor = visitor_id(request)
    if visitor is None or not visitor.startswith(_DERIVED):
        return visitor
    secret = request.META.get(_NEW_SECRET) or request.COOKIES.get(PROOF_COOKIE, "")
    return visitor if id_of(secret) == visitor else None


def signed_visitor(request: HttpRequest) -> str | None:
    """The id in the request's token, if it has one that we gave out."""
    token = request.META.get(SIGNED)
    try:
        return id_of(_signer().unsign(token)) if token and token.isascii() else None
    except signing.BadSignature:
        return None


def new_signed_id() -> str:
    return _signer().sign(new_secret(None))


def _signer() -> signing.Signer:
    return signing.Signer(salt="recency.visitor")


def identify(
    request: HttpRequest, response: HttpResponseBase | None, trial: Trial | None = None
) -> str:
    """The visitor's id, made and set if need be; without consent, the empty string."""
    domain = settings.SESSION_COOKIE_DOMAIN
    if not consents(request):
        for name in (COOKIE, PROOF_COOKIE):
            if response is not None and name in request.COOKIES:
                response.delete_cookie(name, domain=domain, samesite="Lax")
        return ""
    if not visitor_id(request):
        request.META[_NEW_SECRET] = new_secret(trial or request.META.get(TRIAL))
    if response is not None and (secret := request.META.get(_NEW_SECRET)):
        for name, value in ((COOKIE, id_of(secret)), (PROOF_COOKIE, secret)):
            response.set_cookie(
                name,
                value,
                max_age=_COOKIE_SECONDS,
                domain=domain,
                secure=request.is_secure(),
                httponly=True,
                samesite="Lax",
            )
        patch_cache_control(response, private=True)  # Or a shared cache would hand the id around.
    return visitor_id(request) or ""


def in_arm(visitor: str, trial: Trial) -> bool:
    return assign_arm(trial.experiment_id, visitor, trial.baseline_share) == trial.arm


def id_of(secret: str) -> str:
    return _DERIVED + blake2b(secret.encode(errors="replace"), digest_size=13).hexdigest()


def new_secret(trial: Trial | None) -> str:
    """One whose id belongs to the arm whose shelf the visitor has been shown."""
    for _ in range(2000):
        secret = secrets.token_hex(16)
        if trial is None or in_arm(id_of(secret), trial):
            break
    return secret
