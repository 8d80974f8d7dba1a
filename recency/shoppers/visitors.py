"""The visitor's id: random, and only with consent. A first-party cookie holds it, or a token."""

import re
import secrets
from collections.abc import Callable
from functools import partial
from hashlib import blake2b
from typing import Any

from django.conf import settings
from django.core import signing
from django.http import HttpRequest, HttpResponseBase
from django.utils.cache import patch_cache_control

from recency import conf
from recency.shoppers.customers import (
    customer_key,
    customer_of,
    is_impersonated,
    is_in_session,
    standing_id,
    tie,
    ties_of,
)
from recency.storage.failures import after_commit, errors_logged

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
_TIES = "recency.ties"


def consents(request: HttpRequest) -> bool:
    consent = conf.hook("RECENCY_CONSENT")
    return bool(consent(request)) if consent else True


def visitor_id(request: HttpRequest) -> str | None:
    """The id that this browser's events are stored under, if it has one."""
    if signed := signed_visitor(request):
        return signed
    if secret := request.META.get(_NEW_SECRET):
        return id_of(secret)
    cookie = request.COOKIES.get(COOKIE, "")
    return cookie if _ID.fullmatch(cookie) else None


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


def identify(request: HttpRequest, response: HttpResponseBase | None) -> str:
    """The id for the events of one of our own requests; without consent, the empty string.

    A browser gets a new id if it has none, or if its own is tied to a customer who has left it. The
    id is then tied to whoever is logged in.
    """
    return _identify(request, response, tie)


def identify_in_shop(request: HttpRequest, response: HttpResponseBase | None) -> str:
    """``identify``, for a view of the shop's, which may have a transaction and its own login.

    A login that is in no session, such as a token, ties nothing. Our next request would not see it,
    and would take that for a logout.
    """
    customer = customer_of(request) if consents(request) else ""
    if customer and is_impersonated(request):
        return standing_id(customer)
    if customer and not signed_visitor(request):
        visitor = proven_id(request) or ""
        owner = ties_in(request, visitor, customer).get(visitor)
        if owner != customer and not is_in_session(request, customer):
            return visitor if visitor and owner is None else standing_id(customer)
    return _identify(request, response, _tie_after_commit)


def _identify(
    request: HttpRequest, response: HttpResponseBase | None, tie: Callable[[dict[str, str]], None]
) -> str:
    if not consents(request):
        if response is not None and request.COOKIES.keys() & {COOKIE, PROOF_COOKIE}:
            _delete_cookies(response)
        return ""
    customer = customer_of(request)
    if signed := signed_visitor(request):  # Only the shop's server ties a storefront's id.
        return signed if may_use(request, signed, customer) else standing_id(customer)
    visitor = proven_id(request) if customer else visitor_id(request)
    if not (visitor and may_use(request, visitor, customer)):
        if customer and response is None:
            return standing_id(customer)  # A new id would never reach the browser.
        request.META[_NEW_SECRET] = secrets.token_hex(16)
        visitor = id_of(request.META[_NEW_SECRET])
    if response is not None and (secret := request.META.get(_NEW_SECRET)):
        _set_cookies(request, response, secret)
    if customer and visitor not in (ties := ties_in(request, visitor, customer)):
        tie({visitor: customer})
        ties[visitor] = customer
    return visitor


def identify_storefront(request: HttpRequest) -> str:
    """The id in the request's token, which is replaced if it is missing, forged or not its own."""
    visitor = signed_visitor(request)
    if not (visitor and may_use(request, visitor, customer_of(request))):
        request.META[SIGNED] = _signer().sign(secrets.token_hex(16))
    return signed_visitor(request) or ""


def tie_at_login(request: HttpRequest | None, user: Any, **kwargs: object) -> None:
    """So that a guest's history follows them even if no page of ours comes after the login."""
    if request is None or COOKIE not in request.COOKIES or conf.get("RECENCY_CUSTOMER") is False:
        return
    if "hijack" in getattr(request.resolver_match, "app_names", ()):
        return  # django-hijack marks the session only after this signal.
    with errors_logged("tie a visitor to a customer"):
        if not ((visitor := proven_id(request)) and consents(request)):
            return
        has_user = hasattr(request, "user")
        customer = customer_of(request) if has_user else customer_key(user)
        if not has_user or is_in_session(request, customer):
            _tie_after_commit({visitor: customer})
            request.META.pop(_TIES, None)


def _tie_after_commit(customers: dict[str, str]) -> None:
    """Inside the shop's transaction, the row would hold up the browser's other requests."""
    after_commit("tie a visitor to a customer", partial(tie, customers))


def may_use(request: HttpRequest | None, visitor: str, customer: str) -> bool:
    """Whether an id is tied to nobody, or to this customer."""
    return ties_in(request, visitor, customer).get(visitor, customer) == customer


def ties_in(request: HttpRequest | None, visitor: str, customer: str) -> dict[str, str]:
    """``ties_of``, read once in a request."""
    known = {} if request is None else request.META.setdefault(_TIES, {})
    if (visitor, customer) not in known:
        known[visitor, customer] = ties_of(visitor, customer)
    return known[visitor, customer]  # type: ignore[no-any-return]


def id_of(secret: str) -> str:
    return _DERIVED + blake2b(secret.encode(errors="replace"), digest_size=13).hexdigest()


def _set_cookies(request: HttpRequest, response: HttpResponseBase, secret: str) -> None:
    for name, value in ((COOKIE, id_of(secret)), (PROOF_COOKIE, secret)):
        response.set_cookie(
            name,
            value,
            max_age=_COOKIE_SECONDS,
            domain=settings.SESSION_COOKIE_DOMAIN,
            secure=request.is_secure() or settings.SESSION_COOKIE_SECURE,
            httponly=True,
            samesite="Lax",
        )
    patch_cache_control(response, private=True)  # Or a shared cache would hand the id around.


def _delete_cookies(response: HttpResponseBase) -> None:
    for name in (COOKIE, PROOF_COOKIE):
        response.delete_cookie(name, domain=settings.SESSION_COOKIE_DOMAIN, samesite="Lax")
    patch_cache_control(response, private=True)  # Or a shared cache would delete everybody's.


def _signer() -> signing.Signer:
    return signing.Signer(salt="recency.visitor")
