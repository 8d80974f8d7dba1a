"""The tags that a page needs around any shelf, whichever engine renders them."""

from collections.abc import Iterable
from html import escape

from django.http import HttpRequest
from django.templatetags.static import static
from django.urls import reverse
from django.utils.html import format_html
from django.utils.safestring import SafeString, mark_safe

from recency.rendering.deferred import DeferredShelf
from recency.serving.querysets import slot_of
from recency.serving.shelves import Shelf
from recency.storage.failures import errors_logged

_NOTHING = mark_safe("")


def link_attributes(shelf: object, product: object) -> SafeString:
    """``shelf`` may also be a page of a listing, whose products know their own slots."""
    if isinstance(shelf, Shelf):
        slots = [(shelf.token, slot.position) for slot in shelf.slots if slot.product is product]
    else:
        slots = [listed[:2]] if (listed := slot_of(product)) else []
    for token, position in slots:  # A token is URL-safe base64, so there is nothing to escape.
        return mark_safe(f'data-recency-shelf="{token}" data-recency-position="{position}"')
    return _NOTHING


def script(shelf: object, view: bool, nonce: object, request: HttpRequest | None) -> SafeString:
    with errors_logged("load the tracking script", queries=False):
        reports = ""
        if isinstance(shelf, Shelf) and (shown := shelf._shown):
            if view and len(shown.anchors) == 1:
                product = escape(f"{shown.recommender_id}:{shown.anchors[0]}")
                reports = f' data-recency-view="{shelf.token}" data-recency-product="{product}"'
            if shown.trial:
                reports += f' data-recency-join="{shelf.token}"'
            if shelf._asked:  # For the inspector, since markup of the shop's own has no place.
                note = DeferredShelf.asking_for(shelf._asked, request).token()
                reports += f' data-recency-note="{note}" data-recency-of="{shelf.token}"'
        elif isinstance(shelf, Iterable):  # It is a page of a listing.
            listed = slot_of(next(iter(shelf), None))
            reports = f' data-recency-join="{listed.token}"' if listed and listed.is_tested else ""
        return format_html(
            '<script defer src="{}" data-recency-beacon="{}"{}{}></script>',
            static("recency/shelf.js"),
            reverse("recency:beacon"),
            mark_safe(reports),
            _nonce(nonce),
        )
    return _NOTHING


def style(nonce: object) -> SafeString:
    with errors_logged("load the shelf's style sheet", queries=False):
        link = '<link rel="stylesheet" href="{}"{}>'
        return format_html(link, static("recency/shelf.css"), _nonce(nonce))
    return _NOTHING


def _nonce(nonce: object) -> str:
    return "" if nonce is None else format_html(' nonce="{}"', nonce)
