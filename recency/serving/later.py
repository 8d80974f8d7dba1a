"""A shelf that our script asks for after the page, so that it can be the visitor's own.

The page, which anybody may be given from a cache, holds only a signed note of what it wants.
"""

from contextlib import suppress
from copy import copy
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
from recency.core.errors import RecencyError
from recency.serving import catalogue
from recency.serving.fallbacks import most_popular
from recency.serving.kinds import KINDS
from recency.serving.pages import Page, Wanted
from recency.serving.shelves import Shelf, viewer_of
from recency.serving.tokens import reusable_token, unsign
from recency.storage.failures import errors_logged

JINJA_TEMPLATE = "recency/jinja/shelf.html"
"""Named apart from Django's, so that no backend is asked to render the other's."""

_MOST_WITHIN = 500
"""A queryset cannot travel in a page. Its keys do, and of a long one the most popular."""


class Later(NamedTuple):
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

    @classmethod
    def wanting(cls, page: Page, wanted: Wanted, shown: Shelf) -> "Later":
        within = None
        if wanted.within is not None:
            keys = most_popular(page.snapshot(wanted.recommender), page.products(wanted.within))
            keys = dict.fromkeys((slot.key for slot in shown.slots), 0.0) | keys
            within = tuple(islice(keys, _MOST_WITHIN))
        return cls(
            tuple(wanted.anchors),
            wanted.count,
            wanted.recommender,
            title="",
            view=False,
            placement=wanted.placement,
            within=within,
            exclude=tuple(wanted.exclude),
            language=translation.get_language(),
            path=getattr(page.request, "path_info", ""),
            site=getattr(getattr(page.request, "site", None), "pk", None),
        )

    def token(self) -> str:
        return reusable_token("deferred", self, compress=self.within is not None)

    @classmethod
    def of(cls, token: str) -> "Later":
        return cls(*unsign("deferred", token))

    def is_visitors_own(self, page: Page) -> bool:
        with suppress(RecencyError):  # ``html`` will log it.
            return KINDS[page.placement(self._wanted()).kind].visitors_own
        return False

    def html(self, page: Page) -> str | None:
        """None if the shelf on the page will do."""
        with errors_logged("render a shelf"), translation.override(self._language()):
            assert page.request is not None
            viewer = viewer_of(page.request, personal=True)
            request = page.request = self._as_on_the_page(page.request)
            shelf = page.shelf(self._wanted(), viewer)
            if self.deferred or shelf._personal or (shelf._shown and shelf._shown.trial):
                values = {"shelf": shelf, "title": self.title, "view": self.view}
                return str(_template(self.backend).render(values | {"loaded_later": True}, request))
        return None

    def _language(self) -> str | None:
        return self.language or translation.get_language()

    def _wanted(self) -> Wanted:
        return Wanted(
            anchors={key: key for key in self.anchors},
            placement=self.placement,
            count=self.length,
            recommender=self.recommender,
            within=None if self.within is None else catalogue.named(self.within),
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


def _template(backend: str) -> Any:
    return _jinja_template(engines[backend]) if backend else get_template(conf.shelf_template())


@lru_cache(maxsize=8)
def _jinja_template(backend: Any) -> Any:
    """Included, because django-jinja's backend loads only the names that it is set to match."""
    return backend.from_string(f'{{% include "{JINJA_TEMPLATE}" %}}')
