"""The template tags, for Jinja2: add ``recency.jinja.RecencyExtension`` to the environment.

No function here lets an error reach the page.
"""

import sys
from contextvars import ContextVar
from types import FrameType
from typing import Any

from django.template import engines
from django.template.defaultfilters import floatformat
from jinja2 import ChoiceLoader, Environment, PackageLoader, PrefixLoader, Undefined, pass_context
from jinja2.ext import Extension
from jinja2.runtime import Context
from markupsafe import Markup

from recency.serving import markup
from recency.serving.jinja_later import LATER_TEMPLATE, SHELF_TEMPLATE, for_backend
from recency.serving.pages import Page
from recency.serving.shelves import Shelf
from recency.storage.failures import errors_logged

__all__ = ["RecencyExtension"]

_page: ContextVar[Page] = ContextVar("recency.page")
"""Not in the template's context, which an imported macro keeps from one request to the next."""

_FRAGMENT_CACHE = "_cache_support"
"""The method that renders ``{% cache %}`` in django-jinja, and in Jinja's own example of it."""


class RecencyExtension(Extension):
    def __init__(self, environment: Environment) -> None:
        super().__init__(environment)
        functions = recommendations, recency_shelf, recency_link, recency_script, recency_style
        environment.globals.update({function.__name__: function for function in functions})
        environment.filters["recency_price"] = lambda price: floatformat(price, "2g")
        ours = PrefixLoader({"recency": PrefixLoader({"jinja": PackageLoader(__name__)})})
        environment.loader = ChoiceLoader(list(filter(None, [environment.loader, ours])))
        environment.template_class = _with_a_page(environment.template_class)


def _with_a_page(template_class: Any) -> Any:
    class PageTemplate(template_class):
        """Gives one page to the template that is rendered, and all that it includes or imports."""

        def render(self, *args: Any, **kwargs: Any) -> Any:
            earlier = _page.set(Page(dict(*args, **kwargs).get("request")))
            try:
                return super().render(*args, **kwargs)
            finally:
                _page.reset(earlier)

    return PageTemplate


@pass_context
def recommendations(context: Context, *args: Any, **options: Any) -> Markup:
    """Renders a shelf."""
    with errors_logged("render a shelf"):
        _, values = _placed(context, args, options).template()
        name = SHELF_TEMPLATE
        if "later" in values:
            name, values["later"] = LATER_TEMPLATE, _for_its_backend(values["later"], context)
        # The page's own context: its processors have run already, and a host's card may need them.
        values = {"request": _request(context), **context.get_all(), **values}
        return Markup(context.environment.get_template(name).render(values))
    return Markup()


@pass_context
def recency_shelf(context: Context, *args: Any, **options: Any) -> Shelf:
    """Gives the products, for markup of your own."""
    with errors_logged("make a shelf"):
        return _placed(context, args, options).shelf
    return Shelf()


def recency_link(shelf: object, product: object) -> Markup:
    """The attributes for a product's link, or for an element around its links."""
    return Markup(markup.link_attributes(shelf, product))


@pass_context
def recency_script(context: Context, shelf: object = None, view: bool = True) -> Markup:
    """Loads the tracking script. Given a product page's shelf, it also reports the page's view."""
    return Markup(markup.script(shelf, view, _nonce(context)))


@pass_context
def recency_style(context: Context) -> Markup:
    """Loads the stock shelf's style sheet."""
    return Markup(markup.style(_nonce(context)))


def _placed(context: Context, args: tuple[Any, ...], options: dict[str, Any]) -> markup.Placed:
    args = tuple(None if isinstance(value, Undefined) else value for value in args)
    options = {name: value for name, value in options.items() if not isinstance(value, Undefined)}
    page = _page.get(None) or Page(None)
    page.request = page.request or _request(context)
    for_one = {"personal", "visitor", "history"}
    if (page.is_personal or for_one & options.keys()) and _in_cached_fragment():
        # Others will be given this markup. Even what it leaves out must say nothing of the visitor.
        page = Page(page.request) if page.is_personal else page
        options = {name: value for name, value in options.items() if name not in for_one}
    return markup.placed(page, *args, **options)


def _in_cached_fragment() -> bool:
    frame: FrameType | None = sys._getframe()
    while frame and frame.f_code.co_name != _FRAGMENT_CACHE:
        frame = frame.f_back
    return frame is not None


def _for_its_backend(later: str, context: Context) -> str:
    for backend in engines.all():
        if getattr(backend, "env", None) is context.environment:
            return for_backend(later, backend.name)
    return later


def _request(context: Context) -> Any:
    return context.get("request") or getattr(_page.get(None), "request", None)


def _nonce(context: Context) -> object:
    """Django's own, or django-csp's."""
    return context.get("csp_nonce", getattr(_request(context), "csp_nonce", None))
