"""Customers, whom the shop knows, and the visitors' ids that their logins have tied to them."""

from collections.abc import Mapping
from copy import copy
from typing import Any

from django.apps import apps
from django.contrib.auth import SESSION_KEY, get_user_model
from django.db.models import Model
from django.http import HttpRequest
from django.utils.module_loading import import_string

from recency import conf
from recency.core import clock
from recency.core.errors import InvalidValue
from recency.core.values import MAX_KEY_LENGTH
from recency.files.keys import checked_key
from recency.models.customers import CUSTOMER_PREFIX, CustomerTie, named_customer
from recency.models.customers import standing_id as standing_id
from recency.storage import database

MOST_IDS = 50
"""Each logout leaves an id behind. A history is read from the latest so many."""


def customer_of(request: HttpRequest | None) -> str:
    """The key of the customer who makes this request, or the empty string."""
    if request is None or conf.get("RECENCY_CUSTOMER") is False:
        return ""
    if hook := conf.hook("RECENCY_CUSTOMER"):
        return _key(hook(request))
    return _key(getattr(request, "user", None))


def customer_key(customer: object) -> str:
    """The key for a user, a row that belongs to one, or a key. Nobody's is the empty string."""
    if not isinstance(customer, Model) or not apps.is_installed("django.contrib.auth"):
        return _key(customer)
    if conf.get("RECENCY_CUSTOMER") is None:
        return _key(_user_key(customer))
    if (hook := conf.hook("RECENCY_CUSTOMER")) and _is_user_model(customer._meta.model):
        # The hook may know a user by another key than their pk, which is then somebody else's.
        request: Any = HttpRequest()
        request.user, request.session = customer, {}
        return _key(hook(request))
    return _key(customer)


def _is_user_model(model: Any) -> bool:
    """Whether its rows are users, as those of a proxy or a child of the user model are."""
    users: Any = get_user_model()._meta.concrete_model
    return model is not None and issubclass(model, users)


def _user_key(row: Model) -> object:
    """The ``pk`` of the user whom a row stands for. Its own ``pk`` may well be another user's."""
    user_pk: Any = get_user_model()._meta.pk
    if _is_user_model(row._meta.model):
        return getattr(row, user_pk.attname)
    links: list[Any] = [
        link
        for link in row._meta.get_fields()
        if (link.many_to_one or link.one_to_one) and _is_user_model(link.related_model)
    ]
    if len(links) != 1:
        raise InvalidValue(
            f"the customer is a {row._meta.label}, which has {len(links) or 'no'} relations to a "
            "user: give the user, or set RECENCY_CUSTOMER if your customers are not users"
        )
    [link] = links
    if link.concrete and link.target_field == user_pk:
        return getattr(row, link.attname)
    user = getattr(row, link.name if link.concrete else link.get_accessor_name(), None)
    return getattr(user, user_pk.attname, None)


def is_in_session(request: HttpRequest, customer: str) -> bool:
    """Whether our own requests will see this customer too. They carry cookies, and no token."""
    own: Any = copy(getattr(request, "_request", request))  # Inside the REST framework's wrapper.
    if not hasattr(own, "session"):
        return False
    user = getattr(own, "user", None)
    if getattr(user, "is_authenticated", False) and own.session.get(SESSION_KEY) != _key(user):
        own.user = import_string("django.contrib.auth.models.AnonymousUser")()
    return customer_of(own) == customer


def is_impersonated(request: HttpRequest) -> bool:
    """Whether staff are logged in as somebody else, by django-hijack or django-impersonate."""
    user = getattr(request, "user", None)
    if not getattr(user, "is_authenticated", False):
        return False
    session = getattr(request, "session", {})
    return bool(session.get("hijack_history") or getattr(user, "is_impersonate", False))


def _key(customer: Any) -> str:
    if isinstance(customer, Model) or hasattr(customer, "is_authenticated"):
        customer = getattr(customer, "pk", None)
    key = "" if customer is None or customer is False else checked_key("customer", str(customer))
    if len(key) > (most := MAX_KEY_LENGTH - len(CUSTOMER_PREFIX)):
        raise InvalidValue(f"the customer is longer than {most} characters")
    return key


def ties_of(visitor: str, customer: str) -> dict[str, str]:
    """The customer of this visitor, and of this customer's latest ids, by id. It is one query."""
    if not (visitor or customer):
        return {}
    select = f"SELECT visitor, customer, tied_at FROM {database.table(CustomerTie)}"
    sql, values = f"{select} WHERE visitor = %s", [visitor]
    if customer:
        latest = f"{select} WHERE customer = %s ORDER BY tied_at DESC LIMIT {MOST_IDS}"
        sql, values = f"{sql} UNION ALL SELECT * FROM ({latest}) AS latest", [visitor, customer]
    return {row[0]: row[1] for row in database.query(sql, values)}


def tie(customers: Mapping[str, str]) -> None:
    """Ties each visitor to its customer. An id that is tied already stays as it is."""
    now = clock.now()
    rows = [
        CustomerTie(visitor=visitor, customer=customer, tied_at=now)
        for visitor, customer in sorted(customers.items())
        if visitor and customer and not named_customer(visitor)
    ]
    CustomerTie.objects.bulk_create(rows, ignore_conflicts=True)
