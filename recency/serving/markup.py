"""What the template tags do, whichever engine renders them."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import lru_cache
from html import escape
from typing import Any
from urllib.parse import urlencode

from django.utils.html import format_html
from django.utils.safestring import SafeString, mark_safe

from recency.models.recommender import DEFAULT
from recency.serving.assets import route, static_url
from recency.serving.catalogue import Products
from recency.serving.later import Later
from recency.serving.pages import Page, Wanted
from recency.serving.privacy import in_cached_fragment
from recency.serving.shelves import USUAL_COUNT, Shelf, is_several, viewer_of, wanted_of
from recency.storage.failures import errors_logged

Render = Callable[[dict[str, Any]], str]

_NOTHING = mark_safe("")


@dataclass(frozen=True, kw_only=True)
class Placed:
    """A shelf on a page."""

    page: Page
    wanted: Wanted
    shelf: Shelf
    title: str
    view: bool
    deferred: bool
    is_visitors: bool
    """Whether it was made for this visitor, so that the script has nothing to swap in."""

    def html(self, render: Render, nonce: object, backend: str = "") -> SafeString:
        """``render`` renders the shelf's template, and ``backend`` names its Jinja2 backend."""
        page, shelf = self.page, self.shelf
        values = {"shelf": shelf, "title": self.title, "view": self.view, "loaded_later": False}
        swapped = not self.is_visitors and shelf.token and page.varies(self.wanted)
        if not (self.deferred or swapped):
            return mark_safe(render(values))
        later = Later.wanting(page, self.wanted, shelf)
        # A token is URL-safe base64, so there is nothing to escape.
        token = later._replace(title=self.title, deferred=self.deferred, backend=backend).token()
        if not self.deferred:
            place = f'<div data-recency-personal="{token}">{render(values)}</div>'
            return mark_safe(place if shelf else style(nonce) + place)
        return format_html(
            '{}<div data-recency-load="{}"><noscript>{}</noscript></div>{}',
            style(nonce),
            f"{route('shelf')}?{urlencode({'for': token})}",
            mark_safe(render(values | {"view": False, "loaded_later": True})),
            script(shelf, self.view, nonce),
        )


def placed(
    page: Page,
    anchors: object = None,
    count: int = USUAL_COUNT,
    recommender: str = DEFAULT,
    title: str = "",
    view: bool = True,
    deferred: bool = False,
    *,
    placement: str = "related",
    visitor: str | None = None,
    history: Iterable[object] | None = None,
    personal: bool = False,
    within: Products | None = None,
    exclude: object = None,
) -> Placed:
    """Takes the arguments of the ``recommendations`` tag."""
    is_visitors = bool(personal or visitor or history)
    if (is_visitors or page.is_personal) and in_cached_fragment():
        # Others will be given this markup. Even what it leaves out must say nothing of the visitor.
        page, is_visitors = Page(page.request) if page.is_personal else page, False
    viewer = viewer_of(page.request, *((visitor, history, personal) if is_visitors else ()))
    within = None if isinstance(within, str) and not within else within  # A missing variable.
    wanted = wanted_of(anchors, placement, count, recommender, within, exclude)
    return Placed(
        page=page,
        wanted=wanted,
        shelf=page.shelf(wanted, viewer),
        title=str(title),
        view=bool(view) and not is_several(anchors),
        deferred=bool(deferred),
        is_visitors=is_visitors,
    )


def link_attributes(shelf: object, product: object) -> SafeString:
    if isinstance(shelf, Shelf):
        for slot in shelf.slots:
            if slot.product is product:
                # A token is URL-safe base64, so there is nothing to escape.
                return mark_safe(
                    f'data-recency-shelf="{shelf.token}" data-recency-position="{slot.position}"'
                )
    return _NOTHING


def script(shelf: object, view: bool, nonce: object) -> SafeString:
    with errors_logged("load the tracking script", queries=False):
        viewed = marker = ""
        if isinstance(shelf, Shelf) and (shown := shelf._shown):
            if view and len(shown.anchors) == 1:
                product = escape(f"{shown.recommender_id}:{shown.anchors[0]}")
                viewed = f' data-recency-view="{shelf.token}" data-recency-product="{product}"'
            if shown.trial and not shown.items:  # An arm with no shelf must count its visitors too.
                marker = format_html('<span data-recency-shelf="{}"></span>', shelf.token)
        loading = _loading(static_url("recency/shelf.js"), route("beacon"))
        return mark_safe(f"{marker}<script defer {loading}{viewed}{_nonce(nonce)}></script>")
    return _NOTHING


@lru_cache(maxsize=64)
def _loading(source: str, beacon: str) -> str:
    return format_html('src="{}" data-recency-beacon="{}"', source, beacon)


def style(nonce: object) -> SafeString:
    with errors_logged("load the shelf's style sheet", queries=False):
        link = '<link rel="stylesheet" href="{}"{}>'
        return format_html(link, static_url("recency/shelf.css"), _nonce(nonce))
    return _NOTHING


def _nonce(nonce: object) -> str:
    return "" if nonce is None else format_html(' nonce="{}"', nonce)
