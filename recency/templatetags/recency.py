"""``{% load recency %}``. No tag here lets an error reach the page."""

from typing import Any

from django import template
from django.template import Context
from django.template.base import Parser, Token
from django.template.library import SimpleNode
from django.utils.safestring import SafeString, mark_safe

from recency import conf
from recency.serving import markup
from recency.serving.pages import Page
from recency.serving.shelves import Shelf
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
def _products(context: Context, *args: Any, **options: Any) -> Shelf:
    with errors_logged("make a shelf"):
        return markup.placed(_page(context), *args, **options).shelf
    return Shelf()


@_variants.simple_tag(takes_context=True, name="shelf")
def _shelf(context: Context, *args: Any, **options: Any) -> SafeString:
    def render(values: dict[str, Any]) -> str:
        # The page's own context: its processors have run already, and a host's card may need them.
        with context.push(values):
            return context.template.engine.get_template(conf.shelf_template()).render(context)  # type: ignore[union-attr]

    with errors_logged("render a shelf"):
        return markup.placed(_page(context), *args, **options).html(render, _nonce(context))
    return _NOTHING


@register.simple_tag
def recency_link(shelf: object, product: object) -> SafeString:
    """The attributes for a product's link, or for an element around its links."""
    return markup.link_attributes(shelf, product)


@register.simple_tag(takes_context=True)
def recency_script(context: Context, shelf: object = None, view: bool = True) -> SafeString:
    """Loads the tracking script. Given a product page's shelf, it also reports the page's view."""
    return markup.script(shelf, view, _nonce(context))


@register.simple_tag(takes_context=True)
def recency_style(context: Context) -> SafeString:
    """Loads the stock shelf's style sheet."""
    return markup.style(_nonce(context))


def _page(context: Context) -> Page:
    """One for the outermost template that is being rendered, and all that it includes."""
    outermost: Any = context.render_context.dicts[:2][-1]
    if "recency.page" not in outermost:
        outermost["recency.page"] = Page(_request(context))
    page: Page = outermost["recency.page"]
    return page


def _request(context: Context) -> Any:
    return getattr(context, "request", None) or context.get("request")


def _nonce(context: Context) -> object:
    """Django's own, or django-csp's."""
    return context.get("csp_nonce", getattr(_request(context), "csp_nonce", None))
