"""``{% load recency %}``. No tag here lets an error reach the page."""

from functools import partial
from typing import Any

from django import template
from django.template import Context, Node, Variable, VariableDoesNotExist
from django.template.base import FilterExpression, Parser, Token, token_kwargs
from django.utils.safestring import SafeString, mark_safe

from recency import conf
from recency.catalogue.prices import format_price
from recency.rendering import markup
from recency.rendering.mail import mail_shelf
from recency.rendering.placing import Arguments, Foresight, place
from recency.serving.pages import Page
from recency.serving.remarks import Remarks
from recency.serving.shelves import Shelf

register = template.Library()
register.filter("recency_price", format_price)


class TagNode(Node):
    """Resolves its arguments as a simple tag does, but notices a variable that does not exist."""

    def __init__(self, parser: Parser, token: Token) -> None:
        _, *bits = token.split_contents()
        self.target = ""
        if bits[-2:-1] == ["as"]:
            *bits, _, self.target = bits
        self.args: list[FilterExpression] = []
        self.options: dict[str, FilterExpression] = {}
        for bit in bits:
            if option := token_kwargs([bit], parser):
                self.options |= option
            else:
                self.args.append(parser.compile_filter(bit))

    def arguments(self, context: Context) -> Arguments:
        args = [one.resolve(context) for one in self.args]
        options = {name: one.resolve(context) for name, one in self.options.items()}
        undefined = []
        if Remarks.are_heard():
            expressions = [*self.args, *self.options.values()]
            for expression, value in zip(expressions, [*args, *options.values()], strict=True):
                if isinstance(value, str) and _is_undefined(expression, context):
                    undefined.append(expression.token)
        return Arguments(args, options, undefined)


def _is_undefined(expression: FilterExpression, context: Context) -> bool:
    """A filter, such as ``default``, says that the variable may be missing."""
    if expression.filters or not isinstance(expression.var, Variable):
        return False
    try:
        expression.var.resolve(context)
    except VariableDoesNotExist:
        return True
    return False


@register.tag("recommendations")
class ShelfNode(TagNode):
    """Renders a shelf; or with ``as name`` gives the products, for markup of your own."""

    def __init__(self, parser: Any, token: Token) -> None:
        super().__init__(parser, token)
        around = parser.command_stack[:-1]
        self.blocks = {token for name, token in around if name == "block"}
        self.conditions = {token for name, token in around if name != "block"}
        self.in_template: list[ShelfNode] = parser.extra_data.setdefault("recency.shelves", [])
        self.in_template.append(self)

    def render(self, context: Context) -> str:
        def render(values: dict[str, Any]) -> str:
            # The page's own context: its processors have run already, and a card may need them.
            with context.push(values):
                return context.template.engine.get_template(conf.shelf_template()).render(context)  # type: ignore[union-attr]

        remarks, shelf, html = Remarks(), Shelf(), ""
        with remarks.errors_logged("make a shelf" if self.target else "render a shelf"):
            placed = place(_page(context), self.arguments(context), remarks, self._later(context))
            if self.target:
                shelf = placed.draft.shelf()
            else:
                html = placed.html(render, _nonce(context))
        if self.target:
            context[self.target] = shelf
        return mark_safe(remarks.comments() + html)

    def _later(self, context: Context) -> list[Foresight]:
        """Returns the shelves of its template that are sure to come after it."""
        done = _of_page(context).setdefault("recency.done", set())
        done.add(self)
        later: list[Foresight] = []
        is_below = False
        for node in self.in_template:
            # The parent template may have the blocks in any order.
            is_to_come = is_below if node.blocks == self.blocks else node not in done
            # A shelf in a condition or a loop of its own may never be rendered.
            if is_to_come and node.conditions <= self.conditions:
                later.append(partial(node.arguments, context))
            is_below |= node is self
        return later


@register.tag("email_recommendations")
class MailNode(TagNode):
    """Renders a customer's shelf for a mail."""

    def render(self, context: Context) -> str:
        remarks, text = Remarks(), mark_safe("")
        with remarks.errors_logged("render a mail's shelf"):
            text = self.arguments(context).call(mail_shelf, _page(context), remarks)
        if not self.target:
            return text
        context[self.target] = text
        return ""


@register.simple_tag
def recency_link(shelf: object, product: object) -> SafeString:
    """The attributes for a product's link, or for an element around its links."""
    return markup.link_attributes(shelf, product)


@register.simple_tag(takes_context=True)
def recency_script(context: Context, shelf: object = None, view: bool = True) -> SafeString:
    """Loads the tracking script. Given a product page's shelf, it also reports the page's view."""
    return markup.script(shelf, view, _nonce(context), _request(context))


@register.simple_tag(takes_context=True)
def recency_style(context: Context) -> SafeString:
    """Loads the stock shelf's style sheet."""
    return markup.style(_nonce(context))


def _of_page(context: Context) -> Any:
    """Returns a dictionary for the outermost template being rendered, and all that it includes."""
    return context.render_context.dicts[:2][-1]


def _page(context: Context) -> Page:
    kept = _of_page(context)
    if "recency.page" not in kept:
        kept["recency.page"] = Page(_request(context))
    page: Page = kept["recency.page"]
    return page


def _request(context: Context) -> Any:
    return getattr(context, "request", None) or context.get("request")


def _nonce(context: Context) -> object:
    """Django's own, or django-csp's."""
    return context.get("csp_nonce", getattr(_request(context), "csp_nonce", None))
