"""Seeing shelves as a shopper would, on the site that a recommender serves."""

from copy import copy
from typing import Any, NamedTuple
from urllib.parse import urldefrag, urljoin

from django import forms
from django.apps import apps
from django.conf import settings
from django.contrib.auth.models import AnonymousUser
from django.http import Http404, HttpRequest

from recency import catalogue, conf
from recency.admin.widgets import ProductSelect, ProductsSelect
from recency.catalogue.descriptions import Description
from recency.core.errors import RecencyError
from recency.core.ranking.visits import HISTORY_LENGTH
from recency.core.values import MAX_KEY_LENGTH
from recency.models import Placement, Recommender
from recency.reports.inspection import may_inspect
from recency.reports.lists import Unplaced
from recency.reports.names import described
from recency.reports.reasons import source_in_words
from recency.serving.candidates import most_popular
from recency.serving.kinds import KINDS
from recency.serving.pages import Page
from recency.serving.shelves import ShelfRequest
from recency.shoppers.history import Shopper
from recency.storage.failures import errors_logged

_KEPT = ("recommender", "placement", "days", "first", "last", "page", "all")
_INSPECT = "#recency-inspect"
"""Behind any address of the shop, it switches the inspector on."""


class Card(NamedTuple):
    """A product in a preview, and how it came to be there."""

    name: str
    picture: str
    source: str

    @classmethod
    def of(cls, product: Description, source: str) -> "Card":
        return cls(product.name, product.picture, source)

    @property
    def source_in_words(self) -> str:
        return source_in_words(self.source)


class Preview:
    """Nothing tells us which site a recommender serves, so with several the person chooses.

    The choice is kept in their session. Until they make it, no site's products are assumed.
    """

    def __init__(self, request: HttpRequest, recommender: Recommender) -> None:
        self.request, self.recommender = request, recommender
        self.hosts: list[str] = []
        self.host = ""
        if conf.get("RECENCY_VISIBLE_PRODUCTS") and Recommender.objects.count() > 1:
            self.hosts, key = shop_hosts(request), f"recency.site.{recommender.pk}"
            if request.GET.get("site") in ("", *self.hosts):
                request.session[key] = request.GET["site"]
            self.host = request.session[key] if request.session.get(key) in self.hosts else ""

    @property
    def is_unplaced(self) -> bool:
        return bool(self.hosts) and not self.host

    @property
    def kept(self) -> list[tuple[str, str]]:
        """What the preview's form must send again, for the rest of the page to stay as it is."""
        return [(name, self.request.GET[name]) for name in _KEPT if name in self.request.GET]

    def link(self, key: str = "") -> dict[str, Any]:
        """Returns the context of a link to a product's page, or without a key to a busy one."""
        url, inspects = "", may_inspect(self.request)
        with errors_logged("find a product's page"):
            url = self._url_of(key or self.busy_product()) if catalogue.is_configured() else ""
        if url and self.host not in ("", self.request.get_host()):
            url = urljoin(f"//{self.host}", url)
        if url and inspects:
            url = urldefrag(url).url + _INSPECT
        return {"page_url": url, "may_inspect": inspects}

    def busy_product(self) -> str:
        """Returns the key of the most popular product, or of any that the shop shows."""
        page = self.page()
        visible = page.products(None)
        popular = list(most_popular(page.snapshot(self.recommender.name), visible))
        return next(iter(popular or catalogue.keys_of(visible, 1)), "")

    def _url_of(self, key: str) -> str:
        product: Any = catalogue.by_key(catalogue.all_products(), [key]).get(key)
        return str(product.get_absolute_url()) if hasattr(product, "get_absolute_url") else ""

    def page(self) -> Page:
        if self.is_unplaced:
            return Unplaced(None)
        shopper: Any = copy(self.request)
        shopper.user = AnonymousUser()
        if self.host and self.host != self.request.get_host():
            shopper.META = {**shopper.META, "HTTP_HOST": self.host}
            shopper.META.pop("HTTP_X_FORWARDED_HOST", None)
            for derived in ("headers", "_current_scheme_host"):
                vars(shopper).pop(derived, None)
            if site := _sites().get(self.host):
                shopper.site = site
        return Page(shopper)


def placement_preview(
    request: HttpRequest, placement: Placement, search_url: str
) -> dict[str, Any]:
    """On the page of the query's ``anchor``, for a shopper who saw its ``after`` or nothing."""
    preview, name = Preview(request, placement.recommender), placement.recommender.name
    anchors = keys_in_query([key for key in request.GET.getlist("anchor")[:1] if key])
    history = keys_in_query(request.GET.getlist("after")[-HISTORY_LENGTH:])
    page, shelf = preview.page(), None
    if catalogue.is_configured() and not preview.is_unplaced:
        with errors_logged("preview a shelf"):
            if KINDS[placement.kind].needs_products and not anchors:
                anchors = [key] if (key := preview.busy_product()) else []
            wanted = ShelfRequest(
                anchors={key: key for key in anchors}, placement=placement.name, recommender=name
            )
            shelf = page.shelf(wanted, Shopper(history=history), for_shoppers=False)
    slots = shelf.slots if shelf else []
    known = described([*history, *(slot.key for slot in slots)])
    pickers = forms.Form(initial={"anchor": next(iter(anchors), ""), "after": history})
    pickers.fields["anchor"] = forms.Field(widget=ProductSelect(search_url), required=False)
    pickers.fields["after"] = forms.Field(widget=ProductsSelect(search_url), required=False)
    return {
        "preview": preview,
        "shelf": shelf,
        "slots": [(slot, Card.of(known[slot.key], slot.source)) for slot in slots],
        "history": [known[key].name for key in history],
        "pickers": pickers,
        **preview.link(*anchors),
    }


def keys_in_query(given: list[str]) -> list[str]:
    """As their products' own keys. One that no product could have gives a 404."""
    if not all(0 < len(key) <= MAX_KEY_LENGTH and "\0" not in key for key in given):
        raise Http404
    try:
        return catalogue.canonical_keys(given)
    except RecencyError as error:
        raise Http404 from error


def shop_hosts(request: HttpRequest) -> list[str]:
    allowed = (host.lstrip(".") for host in settings.ALLOWED_HOSTS if host != "*")
    return list(dict.fromkeys([request.get_host(), *_sites(), *allowed]))


def _sites() -> dict[str, Any]:
    if not apps.is_installed("django.contrib.sites"):
        return {}
    model: Any = apps.get_app_config("sites").get_model("Site")
    return {site.domain: site for site in model.objects.all()}
