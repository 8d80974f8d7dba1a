"""The template tags, for Jinja2: add ``recency.jinja.RecencyExtension`` to the environment.

No function here lets an error reach the page.
"""

from contextvars import ContextVar
from functools import partial
from typing import Any

from django.template import engines
from jinja2 import ChoiceLoader, Environment, PackageLoader, PrefixLoader, Undefined, pass_context
from jinja2.ext import Extension
from jinja2.runtime import Context
from markupsafe import Markup

from recency.catalogue.prices import format_price
from recency.jinja.hindsight import WrittenPage
from recency.rendering import markup
from recency.rendering.deferred import JINJA_TEMPLATE
from recency.rendering.mail import mail_shelf
from recency.rendering.placing import Arguments, place
from recency.serving.pages import Page
from recency.serving.remarks import Remarks
from recency.serving.shelves import Shelf

__all__ = ["RecencyExtension"]

_written: ContextVar[WrittenPage] = ContextVar("recency.page")
"""Not in the template's context, which an imported macro keeps from one request to the next."""


class RecencyExtension(Extension):
    def __init__(self, environment: Environment) -> None:
        super().__init__(environment)
        functions = (
            recommendations,
            email_recommendations,
            recency_shelf,
            recency_link,
            recency_script,
            recency_style,
        )
        environment.globals.update({function.__name__: function for function in functions})
        environment.filters["recency_price"] = format_price
        ours = PrefixLoader({"recency": PrefixLoader({"jinja": PackageLoader(__name__)})})
        environment.loader = ChoiceLoader(list(filter(None, [environment.loader, ours])))
        environment.template_class = _with_a_page(environment.template_class)


def _with_a_page(template_class: Any) -> Any:
    class PageTemplate(template_class):
        """Gives one page to the template that is rendered, and all that it includes or imports."""

        def render(self, *args: Any, **kwargs: Any) -> Any:
            written = WrittenPage(Page(dict(*args, **kwargs).get("request")))
            earlier = _written.set(written)
            try:
                return written.corrected(super().render(*args, **kwargs))
            finally:
                _written.reset(earlier)

    return PageTemplate


@pass_context
def recommendations(context: Context, *args: Any, **options: Any) -> Markup:
    """Renders a shelf."""
    # The page's own context: its processors have run already, and a host's card may need them.
    around = {"request": _request(context), **context.get_all()}

    def render(values: dict[str, Any]) -> str:
        return str(context.environment.get_template(JINJA_TEMPLATE).render(around | values))

    remarks, written, html = Remarks(), _written_page(context), ""
    with remarks.errors_logged("render a shelf"):
        placed = place(written.page, _arguments(args, options), remarks)
        html = written.write(
            placed, partial(placed.html, render, _nonce(context), _backend(context))
        )
    return Markup(remarks.comments() + html)


@pass_context
def email_recommendations(context: Context, *args: Any, **options: Any) -> Markup:
    """Renders a customer's shelf for a mail."""
    remarks = Remarks()
    with remarks.errors_logged("render a mail's shelf"):
        return Markup(
            _arguments(args, options).call(mail_shelf, _written_page(context).page, remarks)
        )
    return Markup()


@pass_context
def recency_shelf(context: Context, *args: Any, **options: Any) -> Shelf:
    """Gives the products, for markup of your own."""
    remarks, written = Remarks(), _written_page(context)
    with remarks.errors_logged("make a shelf"):
        return written.hand_over(place(written.page, _arguments(args, options), remarks))
    return Shelf()


def recency_link(shelf: object, product: object) -> Markup:
    """The attributes for a product's link, or for an element around its links."""
    return Markup(markup.link_attributes(shelf, product))


@pass_context
def recency_script(context: Context, shelf: object = None, view: bool = True) -> Markup:
    """Loads the tracking script. Given a product page's shelf, it also reports the page's view."""
    return Markup(markup.script(shelf, view, _nonce(context), _request(context)))


@pass_context
def recency_style(context: Context) -> Markup:
    """Loads the stock shelf's style sheet."""
    return Markup(markup.style(_nonce(context)))


def _arguments(args: tuple[Any, ...], options: dict[str, Any]) -> Arguments:
    """Leaves out the arguments that are undefined."""
    given = [*args, *options.values()]
    return Arguments(
        [None if isinstance(value, Undefined) else value for value in args],
        {name: value for name, value in options.items() if not isinstance(value, Undefined)},
        [str(value._undefined_name) for value in given if isinstance(value, Undefined)],
    )


def _written_page(context: Context) -> WrittenPage:
    written = _written.get(None) or WrittenPage(Page(None))
    written.page.request = written.page.request or _request(context)
    return written


def _backend(context: Context) -> str:
    own = (one for one in engines.all() if getattr(one, "env", None) is context.environment)
    return next((backend.name for backend in own), "")


def _request(context: Context) -> Any:
    written = _written.get(None)
    return context.get("request") or (written and written.page.request)


def _nonce(context: Context) -> object:
    """Django's own, or django-csp's."""
    return context.get("csp_nonce", getattr(_request(context), "csp_nonce", None))
