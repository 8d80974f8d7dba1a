"""A shelf that our script asks for after the page, so that it can be the visitor's own.

The page, which anybody may be given from a cache, holds only a signed note of what it wants.
"""

from collections.abc import Sequence
from contextlib import nullcontext
from copy import copy
from dataclasses import replace
from functools import lru_cache
from itertools import islice
from typing import Any, NamedTuple

from django.apps import apps
from django.http import HttpRequest
from django.template import engines
from django.template.loader import get_template
from django.utils import translation
from django.utils.module_loading import import_string

from recency import conf
from recency.serving.candidates import most_popular
from recency.serving.drafts import Draft, Standing
from recency.serving.pages import Page
from recency.serving.shelves import Shelf, ShelfRequest
from recency.serving.tokens import ShownShelf, sign, unsign
from recency.shoppers.history import Shopper, shopper_of
from recency.shoppers.privacy import in_cached_fragment
from recency.storage.failures import errors_logged

JINJA_TEMPLATE = "recency/jinja/shelf.html"
"""Named apart from Django's, so that no backend is asked to render the other's."""

_MOST_WITHIN = 500
"""A queryset cannot travel in a page. Its keys do, and of a long one the most popular."""


class RenderedShelf(NamedTuple):
    shelf: Shelf
    html: str | None = None
    """None if the shelf on the page will do."""
    required: bool = False
    """Whether it must be shown even if the page then moves, as the arm of an A/B test must."""


class DeferredShelf(NamedTuple):
    """The first five are all that the pages of version 1 hold, and those may still be cached."""

    anchors: tuple[str, ...]
    length: int | None
    recommender: str
    title: str
    view: bool
    placement: str = "related"
    deferred: bool = True
    """The page shows nothing in its place, so it is needed even if it is the same for all."""
    within: tuple[str, ...] | None = None
    exclude: tuple[str, ...] = ()
    language: str | None = None
    path: str = ""
    site: int | None = None
    backend: str = ""
    """The Jinja2 backend that rendered the page, whose cards the shelf must have too."""
    history: tuple[str, ...] | None = None
    """The keys that the template gave in the place of the visitor's events."""
    shown: tuple[str, ...] | None = None
    """The keys that the page shows in its place, if those are the same for everybody."""
    own: bool = False
    """Whether its factual title is true of them."""

    @classmethod
    def asking_for(cls, wanted: ShelfRequest, request: HttpRequest | None) -> "DeferredShelf":
        """``wanted`` holds nothing but keys."""
        return cls(
            tuple(wanted.anchors),
            wanted.count,
            wanted.recommender,
            title="",
            view=False,
            placement=wanted.placement,
            within=wanted.within if isinstance(wanted.within, tuple) else None,
            exclude=tuple(wanted.exclude),
            language=translation.get_language(),
            # A fragment is given to other pages, which must not learn this one's address.
            path="" if in_cached_fragment() else getattr(request, "path_info", ""),
            site=getattr(getattr(request, "site", None), "pk", None),
        )

    @classmethod
    def replacing(cls, draft: Draft, shelf: Shelf) -> "DeferredShelf":
        """Returns the note of a shelf that a page holds."""
        shown, history = tuple(slot.key for slot in shelf.slots), draft.shopper.history
        within = [*shown]
        if draft.wanted.within is not None:
            within += [*draft.pool.found, *most_popular(draft.snapshot, draft.products)]
        wanted = draft.wanted.by_keys(islice(dict.fromkeys(within), _MOST_WITHIN))
        return cls.asking_for(wanted, draft.request)._replace(
            history=None if history is None else tuple(history), shown=shown, own=draft.has_own
        )

    def token(self) -> str:
        return sign("deferred", self, compress=self.within is not None)

    @classmethod
    def of(cls, token: str) -> "DeferredShelf":
        return cls(*unsign("deferred", token))

    def draft(self, page: Page, shopper: Shopper) -> Draft:
        assert page.request is not None
        with self.in_its_language():
            page.request = self._as_on_the_page(page.request)
            return page.draft(self._wanted(), shopper)

    def html(self, shelf: Shelf, request: HttpRequest | None) -> str:
        values = template_values(shelf, self.title, self.view, loaded_later=True)
        return str(_template(self.backend).render(values, request))

    def in_its_language(self) -> translation.override:
        return translation.override(self.language or translation.get_language())

    def _wanted(self) -> ShelfRequest:
        return ShelfRequest(
            anchors={key: key for key in self.anchors},
            placement=self.placement,
            count=self.length,
            recommender=self.recommender,
            within=None if self.within is None else tuple(self.within),
            exclude=self.exclude,
        )

    def _as_on_the_page(self, request: HttpRequest) -> HttpRequest:
        """The shop's hooks and cards may go by the page's language, path or site."""
        request = copy(request)
        if self.language:
            request.LANGUAGE_CODE = self.language
        if self.path:
            prefix = request.path.removesuffix(request.path_info)
            request.path, request.path_info = prefix + self.path, self.path
        if self.site is not None and apps.is_installed("django.contrib.sites"):
            sites = import_string("django.contrib.sites.models.Site").objects
            request.site = sites.get(pk=self.site)
        return request


def visitors_shelves(
    request: HttpRequest, notes: Sequence[DeferredShelf], staying: Sequence[ShownShelf] = ()
) -> list[RenderedShelf]:
    """Makes a page's shelves for the visitor who asks. A failure leaves that shelf as it is."""
    page, drafts = Page(request), dict[int, Draft]()
    for place, note in enumerate(notes):
        with errors_logged("make a shelf"):
            shopper = shopper_of(request, personal=True, history=note.history)
            draft = drafts[place] = note.draft(page, shopper)
            if note.shown is not None and not note.deferred:
                draft.standing = Standing(note.shown, note.own)
    for shown in staying:
        page.keep(shown)
    with notes[0].in_its_language() if notes else nullcontext():
        filled = page.share_out_safely(list(drafts.values()))
    rendered = [RenderedShelf(Shelf())] * len(notes)
    for place, draft in drafts.items():
        if draft in filled and not draft.stands:
            with errors_logged("render a shelf"), notes[place].in_its_language():
                rendered[place] = _rendered(notes[place], draft)
    return rendered


def _rendered(note: DeferredShelf, draft: Draft) -> RenderedShelf:
    shelf = draft.shelf()
    required = note.deferred or bool(shelf._arm) or not draft.placement.enabled
    keys = [slot.key for slot in shelf.slots]
    # The note of an earlier release does not say what its page shows.
    has_changed = shelf._personal if note.shown is None else keys != list(note.shown)
    if required or has_changed:
        return RenderedShelf(shelf, note.html(shelf, draft.request), required)
    return RenderedShelf(shelf)


def template_values(shelf: Shelf, title: str, view: bool, *, loaded_later: bool) -> dict[str, Any]:
    """Returns what the shelf's template is given."""
    return {
        "shelf": replace(shelf, _asked=None),  # Its place has the note, so its script needs none.
        "title": "" if shelf._overrides_title else title,
        "view": view,
        "loaded_later": loaded_later,
    }


def _template(backend: str) -> Any:
    return _jinja_template(engines[backend]) if backend else get_template(conf.shelf_template())


@lru_cache(maxsize=8)
def _jinja_template(backend: Any) -> Any:
    """Included, because django-jinja's backend loads only the names that it is set to match."""
    return backend.from_string(f'{{% include "{JINJA_TEMPLATE}" %}}')
