"""A shelf that our script asks for after the page, so that it can be the visitor's own.

The page, which anybody may be given from a cache, holds only a signed note of what it wants.
"""

from collections.abc import Collection
from copy import copy
from itertools import islice
from typing import NamedTuple

from django.apps import apps
from django.http import HttpRequest
from django.template.loader import render_to_string
from django.utils import translation
from django.utils.module_loading import import_string

from recency import conf
from recency.serving import catalogue
from recency.serving.catalogue import Products
from recency.serving.fallbacks import most_popular
from recency.serving.pages import Page, Wanted
from recency.serving.shelves import viewer_of
from recency.serving.tokens import reusable_token, unsign
from recency.storage.failures import errors_logged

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

    @classmethod
    def wanting(
        cls, page: Page, wanted: Wanted, shown: Collection[str], title: str, deferred: bool
    ) -> "Later":
        within = None
        if wanted.within is not None:
            keys = most_popular(page.snapshot(wanted.recommender), page.products(wanted.within))
            within = tuple(islice(dict.fromkeys([*shown, *keys]), _MOST_WITHIN))
        return cls(
            tuple(wanted.anchors),
            wanted.count,
            wanted.recommender,
            title,
            False,
            wanted.placement,
            deferred,
            within,
            tuple(wanted.exclude),
            translation.get_language(),
            getattr(page.request, "path_info", ""),
            getattr(getattr(page.request, "site", None), "pk", None),
        )

    def token(self) -> str:
        return reusable_token("deferred", self, compress=self.within is not None)

    @classmethod
    def of(cls, token: str) -> "Later":
        return cls(*unsign("deferred", token))

    def html(self, page: Page) -> str | None:
        """None if the shelf on the page will do."""
        with errors_logged("render a shelf"), translation.override(self._language()):
            assert page.request is not None
            viewer = viewer_of(page.request, personal=True)
            request = page.request = self._as_on_the_page(page.request)
            shelf = page.shelf(self._wanted(), viewer)
            if self.deferred or shelf._personal or (shelf._shown and shelf._shown.trial):
                values = {"shelf": shelf, "title": self.title, "view": self.view}
                return render_to_string(
                    conf.shelf_template(), values | {"loaded_later": True}, request
                )
        return None

    def _language(self) -> str | None:
        return self.language or translation.get_language()

    def _wanted(self) -> Wanted:
        return Wanted(
            anchors={key: key for key in self.anchors},
            placement=self.placement,
            count=self.length,
            recommender=self.recommender,
            within=None if self.within is None else products_named(self.within),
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


def products_named(keys: Collection[str]) -> Products:
    values = catalogue._values(field := catalogue.key_field(), keys).values()
    return catalogue.all_products().filter(**{f"{field.name}__in": list(values)})
