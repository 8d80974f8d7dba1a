"""Events that a browser reports. Nothing in them is believed unless a shelf's token says so."""

from typing import Any

from django.http import HttpRequest, HttpResponseBase

from recency.core import clock
from recency.core.values import Kind
from recency.serving.tokens import Shown
from recency.serving.visitors import identify
from recency.tracking.guard import admits
from recency.tracking.rows import shelf_event, store


def record_beacon(
    request: HttpRequest, response: HttpResponseBase, client: str, reports: list[dict[str, Any]]
) -> None:
    """Raises ``ValueError`` for a bad report, and then stores none of them."""
    tokens = [report.get("shelf") for report in reports]
    if not all(isinstance(token, str) for token in tokens):
        raise ValueError("each event needs its shelf's token")
    shelves = {token: Shown.of(str(token)) for token in set(tokens)}
    trial = next((shown.trial for shown in shelves.values() if shown.trial), None)
    visitor, now = identify(request, response, trial), clock.now()
    events = [
        shelf_event(shelves[token], report.get("kind"), report.get("position"), visitor, now)
        for token, report in zip(tokens, reports, strict=True)
    ]
    # A view with no visitor is part of no move.
    events = [e for e in events if (visitor or e.kind != Kind.VIEW) and admits(client, e)]
    store(events)
