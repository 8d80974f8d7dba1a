"""Seeing shelves as a shopper would, on the site that a recommender serves."""

from copy import copy
from typing import Any

from django.apps import apps
from django.conf import settings
from django.contrib.auth.models import AnonymousUser
from django.http import HttpRequest

from recency import conf
from recency.models import Recommender
from recency.reports.lists import Unplaced
from recency.serving.pages import Page


class Preview:
    """Nothing tells us which site a recommender serves, so with several the person chooses.

    The choice is kept in their session. Until they make it, no site's products are assumed.
    """

    def __init__(self, request: HttpRequest, recommender: Recommender) -> None:
        self.request = request
        self.hosts: list[str] = []
        self.host = ""
        if conf.get("RECENCY_VISIBLE_PRODUCTS") and Recommender.objects.count() > 1:
            self.hosts, key = _hosts(request), f"recency.site.{recommender.pk}"
            if request.GET.get("site") in ("", *self.hosts):
                request.session[key] = request.GET["site"]
            self.host = request.session[key] if request.session.get(key) in self.hosts else ""

    @property
    def is_unplaced(self) -> bool:
        return bool(self.hosts) and not self.host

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


def _hosts(request: HttpRequest) -> list[str]:
    allowed = (host.lstrip(".") for host in settings.ALLOWED_HOSTS if host != "*")
    return list(dict.fromkeys([request.get_host(), *_sites(), *allowed]))


def _sites() -> dict[str, Any]:
    if not apps.is_installed("django.contrib.sites"):
        return {}
    model: Any = apps.get_app_config("sites").get_model("Site")
    return {site.domain: site for site in model.objects.all()}
