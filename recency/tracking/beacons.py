"""Events that a browser reports. It is believed about nothing that the shop cannot check."""

from collections.abc import Iterable
from typing import Any

from django.http import HttpRequest, HttpResponseBase

from recency.core import clock
from recency.core.values import Kind
from recency.files.keys import json_key
from recency.serving import catalogue
from recency.serving.tokens import Shown
from recency.serving.visitors import identify
from recency.storage.caching import cache_key, stand_in
from recency.tracking.echoes import without_echoes
from recency.tracking.guard import store_guarded
from recency.tracking.intake import Fate, counts
from recency.tracking.rows import Tracked, shelf_event

_KINDS_BY_KEY = {"view": Kind.VIEW, "cart": Kind.CART, "purchase": Kind.PURCHASE}
_KNOWN_SECONDS = 600


def record_beacon(
    request: HttpRequest, response: HttpResponseBase, client: str, reports: list[dict[str, Any]]
) -> None:
    """From our own script: views, impressions and clicks, each with its shelf's token.

    Raises ``ValueError`` for a bad report, and then stores none of them.
    """
    if not all(isinstance(report.get("shelf"), str) for report in reports):
        raise ValueError("each event needs its shelf's token")
    shelves = _shelves_of(reports)
    trial = next((shown.trial for shown in shelves.values() if shown.trial), None)
    visitor, now = identify(request, response, trial), clock.now()
    events = [shelf_event(shelves[one["shelf"]], one, visitor, now) for one in reports]
    _store(request, client, events)


def record_storefront(
    request: HttpRequest,
    client: str,
    reports: list[dict[str, Any]],
    recommender_id: int,
    visitor: str,
) -> None:
    """As ``record_beacon``, but a view, a cart or a purchase may name its ``item`` instead.

    The caller has checked the ``visitor``, which is empty for nobody. Any order, quantity or price
    is ignored, so such a purchase adds no revenue.
    """
    shelves, now = _shelves_of(reports), clock.now()
    events = [
        shelf_event(shelves[one["shelf"]], one, visitor, now)
        if isinstance(one.get("shelf"), str)
        else _keyed_event(recommender_id, one, visitor, now)
        for one in reports
    ]
    _store(request, client, events)


def _shelves_of(reports: list[dict[str, Any]]) -> dict[str, Shown]:
    tokens = {token for report in reports if isinstance(token := report.get("shelf"), str)}
    return {token: Shown.of(token) for token in tokens}


def _store(request: HttpRequest, client: str, events: list[Tracked]) -> None:
    # With no visitor, the other kinds are part of no move.
    events = [e for e in events if e.visitor or e.kind in (Kind.CLICK, Kind.IMPRESSION)]
    store_guarded(request, client, without_echoes(request, _of_real_products(events)))
    counts.save_if_due()


def _keyed_event(recommender_id: int, report: dict[str, Any], visitor: str, at: int) -> Tracked:
    kind, item = _KINDS_BY_KEY.get(str(report.get("kind"))), report.get("item")
    if kind is None:
        raise ValueError("an event without its shelf's token must be a view, a cart or a purchase")
    if item in (None, ""):
        raise ValueError("the item must be a product's key")
    return Tracked(recommender_id, at, kind.value, visitor, json_key("item", item))


def _of_real_products(events: list[Tracked]) -> list[Tracked]:
    """Under their own keys. A token proves what was shown, but not that its anchor exists."""
    doubtful = ["anchor" if e.kind in (Kind.CLICK, Kind.IMPRESSION) else "item" for e in events]
    keys = [getattr(event, name) for event, name in zip(events, doubtful, strict=True)]
    own = {"": "", **_own_keys(filter(None, keys))}
    real = [
        event._replace(**{name: own[key]})  # type: ignore[arg-type]
        for event, name, key in zip(events, doubtful, keys, strict=True)
        if key in own
    ]
    counts.add(Fate.UNKNOWN_PRODUCT, len(events) - len(real))
    return real


def _own_keys(keys: Iterable[str]) -> dict[str, str]:
    """Remembers for some minutes the keys that are spelt as their products', and no others."""
    names = {key: cache_key("exists", key) for key in keys}
    own = {key: key for key, name in names.items() if stand_in.has_key(name)}
    if (rest := names.keys() - own.keys()) and catalogue.is_configured():
        own |= (found := catalogue.own_keys(rest))
        exact = {names[key]: True for key, product in found.items() if key == product}
        stand_in.set_many(exact, _KNOWN_SECONDS)
    return own
