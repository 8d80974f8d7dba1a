"""What the ``recommendations`` tag does, whichever engine renders it."""

import inspect
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from difflib import get_close_matches
from typing import Any, NamedTuple, TypeVar
from urllib.parse import urlencode

from django.db.models import Model
from django.urls import reverse
from django.utils.html import format_html
from django.utils.safestring import SafeString, mark_safe

from recency.catalogue import Products, is_several
from recency.core.errors import InvalidValue, RecencyError
from recency.models.recommender import DEFAULT
from recency.rendering.deferred import DeferredShelf, template_values
from recency.rendering.markup import script, style
from recency.serving.drafts import Draft
from recency.serving.pages import Page
from recency.serving.recommending import USUAL_COUNT, shelf_request
from recency.serving.remarks import Remarks
from recency.serving.shelves import Shelf
from recency.shoppers.customers import customer_key, customer_of
from recency.shoppers.history import Shopper, shopper_of
from recency.shoppers.privacy import in_cached_fragment
from recency.storage.failures import errors_logged

Render = Callable[[dict[str, Any]], str]

_Result = TypeVar("_Result")

_NOTHING_SHARED = "<template data-recency-shared></template>"
"""What our script puts back in the place of a visitor's own shelf when they leave the page."""


class Arguments(NamedTuple):
    """What a template gives a tag."""

    args: Sequence[Any]
    options: dict[str, Any]
    undefined: Sequence[str] = ()
    """The template's variables among them that do not exist."""

    def call(self, tag: Callable[..., _Result], page: Page, remarks: Remarks) -> _Result:
        """Calls a tag's function, and names what is misspelt."""
        for name in self.undefined:
            remarks.mistake(f"A shelf was given {name!r}, which the template does not have.")
        for name in ("view", "deferred", "personal"):
            if self.options.get(name) in ("False", "false"):
                remarks.mistake(f"In quotes, {name}= is true. Write {name}=False.")
        try:
            return tag(page, *self.args, **self.options)
        except TypeError:
            self._check_names(list(inspect.signature(tag).parameters)[1:])
            raise

    def _check_names(self, known: list[str]) -> None:
        for name in self.options:
            if name not in known:
                close = get_close_matches(name, known, 1)
                hint = f"Did you mean {close[0]!r}?" if close else f"It takes {', '.join(known)}."
                raise InvalidValue(f"The tag has no argument {name!r}. {hint}") from None


Foresight = Callable[[], Arguments]
"""Gives a later tag's arguments, as far as they can be told yet."""


@dataclass(frozen=True, kw_only=True)
class PlacedShelf:
    """A shelf on a page."""

    page: Page
    draft: Draft
    title: str
    view: bool
    deferred: bool
    is_visitors: bool
    """Whether it is made for this visitor, so that the script has nothing to swap in."""

    def html(self, render: Render, nonce: object, backend: str = "") -> SafeString:
        """``render`` renders the shelf's template, and ``backend`` names its Jinja2 backend."""
        shelf = self.draft.shelf()
        values = template_values(shelf, self.title, self.view, loaded_later=self.deferred)
        if not shelf.token:
            return mark_safe(render(values))
        is_browsers = self._is_the_browsers_own()
        note = DeferredShelf.replacing(self.draft, shelf)._replace(
            title=self.title, deferred=self.deferred or is_browsers, backend=backend
        )
        if self.deferred:
            return format_html(
                '{}<div data-recency-load="{}"><noscript>{}</noscript></div>{}',
                style(nonce),
                f"{reverse('recency:shelf')}?{urlencode({'for': note.token()})}",
                mark_safe(render(values | {"view": False})),
                script(values["shelf"], self.view, nonce, None),
            )
        waits, content = self._waits(shelf), render(values) + _NOTHING_SHARED * is_browsers
        # A token is URL-safe base64, so there is nothing to escape.
        place = f'<div data-recency-{"personal" if waits else "place"}="{note.token()}">'
        return mark_safe(f"{style(nonce) if waits and not shelf else ''}{place}{content}</div>")

    def _waits(self, shelf: Shelf) -> bool:
        """Whether our script is to ask for the visitor's own."""
        if not self.is_visitors:
            return self.draft.placement.enabled
        # A new visitor gets their id, and so their arm, only in our own request.
        awaits_arm = not shelf._arm and self.page.is_tested(self.draft.wanted)
        return awaits_arm and self._is_for_who_is_logged_in()

    def _is_the_browsers_own(self) -> bool:
        """Whether it is made for a shopper whom our own request would find as well."""
        shopper = self.draft.shopper
        is_given = shopper.named or shopper.history is not None
        return bool(shopper.ids) and not is_given and self._is_for_who_is_logged_in()

    def _is_for_who_is_logged_in(self) -> bool:
        customer = self.draft.shopper.customer
        return not customer or customer == customer_of(self.page.request)


def place(
    page: Page, arguments: Arguments, remarks: Remarks, later: Sequence[Foresight] = ()
) -> PlacedShelf:
    """Fills a tag's shelf. ``later`` are the tags that are known to stand further down."""
    placed = arguments.call(_begin, page, remarks)
    if not later or not _filled_with_foresight(placed, later):
        placed.page.share_out([placed.draft])
    remarks.examine(placed.draft)
    return placed


def _filled_with_foresight(placed: PlacedShelf, later: Sequence[Foresight]) -> bool:
    """Returns False after a failure, which may be a later shelf's alone."""
    with errors_logged("look at a later shelf"):
        drafts = []
        for foresee in later:
            args, options, _ = foresee()
            with suppress(RecencyError, TypeError):  # Its own tag will say so.
                drafts.append(_begin(placed.page, *args, **options).draft)
        placed.page.share_out([placed.draft], drafts)
        return True
    return False


def _begin(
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
    customer: object = None,
    history: Iterable[object] | None = None,
    personal: bool = False,
    within: Products | Model | None = None,
    exclude: object = None,
) -> PlacedShelf:
    """Takes the arguments of the ``recommendations`` tag."""
    is_visitors = bool(personal or visitor or history or customer_key(customer))
    if (is_visitors or page.is_personal) and in_cached_fragment():
        # Others will be given this markup. Even what it leaves out must say nothing of the visitor.
        page, is_visitors = Page(page.request) if page.is_personal else page, False
    shopper = Shopper()
    if is_visitors:
        shopper = shopper_of(
            page.request, personal=personal, visitor=visitor, customer=customer, history=history
        )
    if deferred:  # The shelf that replaces this one decides the arm of an A/B test.
        shopper = replace(shopper, visitor="")
    wanted = shelf_request(anchors, placement, count, recommender, within, exclude)
    return PlacedShelf(
        page=page,
        draft=page.draft(wanted, shopper),
        title=str(title),
        view=bool(view) and not is_several(anchors),
        deferred=bool(deferred),
        is_visitors=is_visitors,
    )
