"""``{% load recency %}``. No tag here lets an error reach the page."""

from typing import Any

from django import template
from django.template import Context
from django.template.base import Parser, Token
from django.template.library import SimpleNode
from django.urls import reverse
from django.utils.html import format_html
from django.utils.safestring import SafeString, mark_safe

from recency import conf
from recency.core.values import SHELF_LENGTH
from recency.models.recommender import DEFAULT
from recency.serving.assets import static_url
from recency.serving.shelves import Shelf, is_several, keyed, recommend
from recency.serving.tokens import sign
from recency.storage.failures import errors_logged

register = template.Library()
_variants = template.Library()

_NOTHING = mark_safe("")


@register.tag
def recommendations(parser: Parser, token: Token) -> SimpleNode:
    """Renders a shelf; or with ``as name`` gives the products, for markup of your own."""
    variant = "products" if token.split_contents()[-2:-1] == ["as"] else "shelf"
    node: SimpleNode = _variants.tags[variant](parser, token)
    return node


@_variants.simple_tag(takes_context=True, name="products")
def _products(
    context: Context, anchors: object, count: int = SHELF_LENGTH, recommender: str = DEFAULT
) -> Shelf:
    return recommend(anchors, request=_request(context), count=count, recommender=recommender)


@_variants.simple_tag(takes_context=True, name="shelf")
def _shelf(
    context: Context,
    anchors: object,
    count: int = SHELF_LENGTH,
    recommender: str = DEFAULT,
    title: str = "",
    view: bool = True,
    deferred: bool = False,
) -> SafeString:
    with errors_logged("render a shelf"):
        view = view and not is_several(anchors)
        if is_several(anchors):
            anchors = list(keyed(anchors).values())  # It may be an iterator, and is read twice.
        shelf = _products(context, anchors, count, recommender)
        values = {"shelf": shelf, "title": title, "view": view, "loaded_later": False}
        name = conf.shelf_template()
        if deferred:
            wanted = [
                list(keyed(anchors)),
                count,
                recommender,
                str(title),
                bool(view),
            ]
            values["url"] = reverse("recency:shelf", query={"for": sign("deferred", wanted)})
            values["shelf_template"], name = name, "recency/deferred.html"
        # The page's own context: its processors have run already, and a host's card may need them.
        with context.push(values):
            return context.template.engine.get_template(name).render(context)  # type: ignore[union-attr]
    return _NOTHING


@register.simple_tag
def recency_link(shelf: object, product: object) -> SafeString:
    """The attributes for a product's link, or for an element around its links."""
    if isinstance(shelf, Shelf):
        for slot in shelf.slots:
            if slot.product is product:
                # A token is URL-safe base64, so there is nothing to escape.
                return mark_safe(
                    f'data-recency-shelf="{shelf.token}" data-recency-position="{slot.position}"'
                )
    return _NOTHING


@register.simple_tag(takes_context=True)
def recency_script(context: Context, shelf: object = None, view: bool = True) -> SafeString:
    """Loads the tracking script. Given a product page's shelf, it also reports the page's view."""
    with errors_logged("load the tracking script", queries=False):
        token = shelf.token if isinstance(shelf, Shelf) and view else ""
        return format_html(
            '<script defer src="{}" data-recency-beacon="{}"{}{}></script>',
            static_url("recency/shelf.js"),
            reverse("recency:beacon"),
            format_html(' data-recency-view="{}"', token) if token else "",
            _nonce(context),
        )
    return _NOTHING


@register.simple_tag(takes_context=True)
def recency_style(context: Context) -> SafeString:
    """Loads the stock shelf's style sheet."""
    with errors_logged("load the shelf's style sheet", queries=False):
        link = '<link rel="stylesheet" href="{}"{}>'
        return format_html(link, static_url("recency/shelf.css"), _nonce(context))
    return _NOTHING


def _request(context: Context) -> Any:
    return getattr(context, "request", None) or context.get("request")


def _nonce(context: Context) -> str:
    """Django's own, or django-csp's."""
    nonce = context.get("csp_nonce", getattr(_request(context), "csp_nonce", None))
    return "" if nonce is None else format_html(' nonce="{}"', nonce)
