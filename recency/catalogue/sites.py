"""The site that a mail is for, in a shop that may have several."""

import logging
from functools import cached_property
from typing import Any
from urllib.parse import urlsplit

from django.apps import apps
from django.contrib.sites.shortcuts import get_current_site
from django.db.models import Model, Q
from django.http import HttpRequest
from django.http.request import split_domain_port
from django.utils.translation import get_language

logger = logging.getLogger("recency")


class RecipientRequest(HttpRequest):
    """The request that a mail's recipient would make to its site, for the shop's hooks.

    The real request is the sender's, who may be staff, or on another site, or a task with none.
    """

    def __init__(self, origin: str, site: object, customer: Any) -> None:
        super().__init__()
        self._origin, self._given_site = urlsplit(origin), site
        self.method, self.path, self.path_info = "GET", "/", "/"
        self.META["HTTP_HOST"] = self._origin.netloc
        vars(self).update(session={}, LANGUAGE_CODE=get_language())
        if hasattr(customer, "is_authenticated"):
            self.user = customer
        elif apps.is_installed("django.contrib.auth"):
            from django.contrib.auth.models import AnonymousUser

            self.user = AnonymousUser()

    @property
    def scheme(self) -> str:
        return self._origin.scheme

    def get_host(self) -> str:
        """The shop itself named the host, which need not be among this process's allowed ones."""
        return self._origin.netloc

    @cached_property
    def site(self) -> Any:  # type: ignore[override]
        """What ``CurrentSiteMiddleware`` would set, but by the host even under a ``SITE_ID``."""
        return self._site_row or get_current_site(self)

    def sold_here(self, model: Any) -> Q:
        """A condition that leaves out the products whose ``site`` or ``sites`` are others only."""
        for field in (*model._meta.concrete_fields, *model._meta.many_to_many):
            leads_to = field.name in ("site", "sites") and field.related_model
            if not leads_to:
                continue
            if isinstance(self._site_row, leads_to):
                here = Q(**{field.name: self._site_row}) | Q(**{field.name: None})
                return Q(pk__in=model._base_manager.filter(here).values("pk"))
            if leads_to._meta.label == "sites.Site" and leads_to.objects.count() > 1:
                logger.warning(
                    "No Site has the domain %s, so its mail may link to other sites' products. "
                    "Give the tag the Site as site=.",
                    self.get_host(),
                )
        return Q()

    @cached_property
    def _site_row(self) -> Model | None:
        if isinstance(self._given_site, Model):
            return self._given_site
        if not apps.is_installed("django.contrib.sites"):
            return None
        from django.contrib.sites.models import Site

        by_domain = {site.domain.lower(): site for site in Site.objects.all()}
        host = self.get_host().lower()
        name = split_domain_port(host)[0]
        for domain in (host, name, name.removeprefix("www."), f"www.{name}"):
            if domain in by_domain:
                return by_domain[domain]
        return None
